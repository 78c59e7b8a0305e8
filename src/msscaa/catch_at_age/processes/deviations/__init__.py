"""The random processes of a state-space model: their deviations, density and draws."""
