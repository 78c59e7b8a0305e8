"""Text, CSV, Excel and TOML files as people save them. Nothing here knows a model."""
