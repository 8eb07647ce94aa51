"""What the columns and rows of a model's matrix mean, and smaller problems that are cut from it."""
