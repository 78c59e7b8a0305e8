"""Catches and surveys as lognormal numbers at age, with estimated standard deviations."""
