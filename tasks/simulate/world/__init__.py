"""The simulated factory, its suppliers and its customers. It uses no planning code."""
