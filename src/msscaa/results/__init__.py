"""Fits and analyses as tidy tables: building, saving, loading and summarizing."""
