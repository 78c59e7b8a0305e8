"""Other libraries' optimizers, which hand over to the Newton steps."""
