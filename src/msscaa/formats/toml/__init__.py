"""Settings files: their sections, their spelling, and their faults in plain words."""
