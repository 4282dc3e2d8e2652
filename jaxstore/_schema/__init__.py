"""The rules for every key, shared by scenario files and the Python classes. Never imports JAX."""
