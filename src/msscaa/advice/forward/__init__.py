"""Running the stocks forward from the fit, under a scenario."""
