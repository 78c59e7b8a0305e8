"""The estimator: optimizer, verdict, standard errors, Laplace, NUTS and batches, for any model.

`model.py` says what a model must supply, and `fitting.estimate` fits one. The "verdict" is the
convergence check. The "host" is Python with NumPy, as opposed to compiled JAX code.
"""
