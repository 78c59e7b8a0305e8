"""The age compositions of catches and surveys."""
