"""Starting values, optimizers, the verdict and standard errors."""
