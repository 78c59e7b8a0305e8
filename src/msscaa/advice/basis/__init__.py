"""What all advice rests on: the fit, the years that stand for the future, and its uncertainty."""
