"""The numbers that trade the solver's speed against the quality of its answers. None decides what is feasible."""

# Rounds and reports
POLL_SECONDS = 0.05  # between two looks at the clock and at Ctrl-C
GRACE_SECONDS = 0.7  # for a round to hand in its point after a limit
ROUNDS_ALWAYS_REPORTED = 5  # after these, gains are reported by the clock
SHORTEST_PAUSE = 0.5  # seconds between two reports
LONGEST_PAUSE = 5.0
PAUSE_SHARE = 0.25  # of the time so far
TREE_ROUND_SECONDS = 5.0  # of CPU time: nodes are too quick to be rounds of their own
