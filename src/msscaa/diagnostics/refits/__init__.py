"""The diagnostics that refit the model many times."""
