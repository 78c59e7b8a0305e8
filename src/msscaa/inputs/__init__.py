"""Reads files or DataFrames into a checked Assessment, and reads scenario files. No JAX here."""
