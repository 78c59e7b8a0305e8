"""Which ages a fleet or a survey takes."""
