"""The equations, as pure JAX functions: one process to a file."""
