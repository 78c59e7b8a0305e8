"""Natural mortality other than modelled predation, M1."""
