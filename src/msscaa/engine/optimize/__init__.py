"""The search for a minimum within bounds: BFGS, Newton steps, and other libraries' optimizers."""
