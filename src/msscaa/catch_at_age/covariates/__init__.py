"""Covariates, such as temperature, and their effects on recruitment, M1 and catchability."""
