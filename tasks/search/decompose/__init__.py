"""Ways to divide a problem into smaller ones."""
