"""Plans on the structure of a case, in loops that Numba compiles."""
