"""The length compositions of catches and surveys."""
