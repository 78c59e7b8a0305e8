"""Reads and writes text, CSV, Excel and TOML files as people save them. It imports no model."""
