"""The multispecies catch-at-age model. specs/model.md gives its equations.

Each process and each kind of observation has a folder, with the same file names in all: `settings`,
`reading`, `parameters`, `arrays` and `equations`. The first three need no JAX. `model/` joins them.

A cell is one age of one species. An entry is one age of one fleet or survey. A field named `*_at`
holds positions in the parameter vector. Units: millions of fish, kg, thousand tonnes, and rates
per year.
"""
