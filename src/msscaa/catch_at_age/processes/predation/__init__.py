"""Predation mortality, M2."""
