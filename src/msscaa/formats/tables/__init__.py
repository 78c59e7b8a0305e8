"""A table in a file, a sheet or a DataFrame, read into typed cells that know their place."""
