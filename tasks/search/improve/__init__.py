"""Methods that make a plan better."""
