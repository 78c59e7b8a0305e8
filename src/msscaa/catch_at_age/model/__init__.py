"""Joins the processes and the observations into one model for the estimator."""
