"""The HTML report: what it computes, its pictures, and the page."""
