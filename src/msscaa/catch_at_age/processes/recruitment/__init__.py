"""Recruits, stock-recruit curves, and the first year's numbers."""
