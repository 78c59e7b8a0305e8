"""From raw observations to input tables. No JAX here."""
