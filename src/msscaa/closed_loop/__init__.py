"""Management strategy evaluation: simulated stocks, observed, assessed and fished in turn."""
