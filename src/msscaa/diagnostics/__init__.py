"""Diagnostics of a fit: residuals, refits, reweighting, comparisons, predation and MCMC."""
