"""Each fleet's fishing mortality, F."""
