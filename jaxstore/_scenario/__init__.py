"""Scenario files and presets. They are checked before JAX is imported."""
