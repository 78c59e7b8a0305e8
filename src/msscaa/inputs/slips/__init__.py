"""Inputs that no fishery has, each with the slip of scale that most likely gave it.

These are warnings, never refusals. The limits lie beyond the extremes of assessed stocks (tunas,
anchoveta, orange roughy, sand eels), so a slip that gives some other fish's values goes unseen.
"""
