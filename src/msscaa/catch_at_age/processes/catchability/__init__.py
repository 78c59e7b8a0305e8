"""How much of the fish that it selects a survey reports, q."""
