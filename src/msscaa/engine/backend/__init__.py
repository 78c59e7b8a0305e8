"""Compiling, the cache, devices, threads and processes: all that knows XLA or the machine."""
