"""The distributions of the data, a file each: its density, its draws and its residuals.

Reading the settings imports these files, and must not wait for JAX or SciPy. So each function
imports those itself.
"""
