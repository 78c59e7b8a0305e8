"""What changes the stocks, and what decides how fleets and surveys see them."""
