"""The simulated truth, and the data that it gives."""
