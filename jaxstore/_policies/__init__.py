"""Operating rules, their files, and their tuning."""
