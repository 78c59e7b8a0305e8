"""Where work runs besides this thread: in other processes, or on a Dask cluster."""
