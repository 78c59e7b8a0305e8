"""Process error on survival: numbers at age as states about the survivors of the year before."""
