"""The parts of one run: what is asked of it, what it has found, and how that is told."""
