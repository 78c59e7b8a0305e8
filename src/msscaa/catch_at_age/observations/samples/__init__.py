"""What age and length compositions share: arrays, likelihood, tables and diagnostics."""
