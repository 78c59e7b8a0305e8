"""The processes: recruitment, fishing, M1, predation, selectivity and catchability."""
