"""The recursion, run on a device in chunks, and what can be asked of its result."""
