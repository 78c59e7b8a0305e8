"""The shares of each prey in a predator's stomachs."""
