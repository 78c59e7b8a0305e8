"""Many refits of one fit: on this machine or on Dask, each saved as it ends."""
