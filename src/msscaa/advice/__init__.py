"""From a fit to advice: reference points, projections and trade-offs."""
