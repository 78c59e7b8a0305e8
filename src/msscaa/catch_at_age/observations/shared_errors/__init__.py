"""Errors that several surveys of one species share, in the same year and at the same age."""
