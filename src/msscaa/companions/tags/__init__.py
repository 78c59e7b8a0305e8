"""Companion models of tagged fish."""
