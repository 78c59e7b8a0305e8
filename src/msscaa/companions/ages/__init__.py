"""Companion models of the catch at age."""
