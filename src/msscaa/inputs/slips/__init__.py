"""Checks for slips of scale: implausible inputs that suggest a wrong unit or decimal point.

These are warnings, never refusals. The limits lie beyond the extremes of assessed stocks (tunas,
anchoveta, orange roughy, sand eels), so a slip that gives some other fish's values goes unseen.
"""
