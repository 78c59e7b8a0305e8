"""A checked design to the arrays that the model takes."""
