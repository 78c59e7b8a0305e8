"""Small systems, and a plain restatement of the model, for the tests."""
