"""Methods that build a plan."""
