"""Methods that prove how good a plan can be, from relaxations of the whole problem and nothing else."""
