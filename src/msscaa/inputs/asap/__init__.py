"""The reader for ASAP 3 files."""
