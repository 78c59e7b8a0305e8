"""The estimator: optimizer, verdict, standard errors, Laplace, NUTS and batches, for any model.

It knows no fish. `model.py` says what a model gives it, and `fitting.py` is the way in.
"""
