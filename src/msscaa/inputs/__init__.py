"""Files or DataFrames to one checked Assessment. No JAX here."""
