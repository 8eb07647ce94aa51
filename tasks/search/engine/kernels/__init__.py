"""The loops that Numba compiles. `entries` has those that Python calls."""
