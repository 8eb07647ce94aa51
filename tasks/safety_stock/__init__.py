"""Where in a recipe network to hold safety stock, and how much."""
