"""What follows from a minimum: the verdict, standard errors, Laplace and NUTS."""
