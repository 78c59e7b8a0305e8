"""Runs many refits of one fit: on this machine or on Dask, saving each as it ends."""
