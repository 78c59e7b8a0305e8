"""The selectivity at age of fleets and surveys."""
