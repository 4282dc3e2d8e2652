"""The command. Nothing here imports JAX or pandas until a command runs."""
