"""Companion models of catches and indices, without ages."""
