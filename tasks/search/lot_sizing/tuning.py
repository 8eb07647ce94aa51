"""The numbers that steer the lot-sizing search. None of them can make a plan or a bound wrong."""

# First plans
MRP_PASSES = 24
RISING_PASSES = 9
"""In these, the price of capacity rises from a share of the true one to all of it."""
FIRST_SHARE_OF_PRICE = 0.01
SETUPS_FOR_A_HARD_LIMIT = 30
"""Passing a hard limit by all of its size at first costs as much as so many setups."""
HIGHEST_SURCHARGE = 32
"""Times a component's price, for using it where it is short."""
FIRST_FORBIDDING_PASS = 14
GUIDED_PASSES = 4
FAVOUR_OF_A_HINT = 10.0
"""An earlier plan's setups seem so many times cheaper, and the others so many times dearer."""

# The bound
ROOM_OF_A_DROPPED_CUT = 0.05
NEAR_UPPER_BOUND = 0.9
LOWERING_PASSES = 300

# Fix-and-optimise
FIRST_SIZE = 60
LEAST_SIZE = 12
"""In free setups."""
GROWTH = 1.06
SHRINKING = 0.88
SECONDS_FOR_AN_ATTEMPT = 0.12
VISITS_TO_DOUBLE = 8
LONGEST_ATTEMPT = 20
"""Times the seconds that an attempt is meant to take."""
ALLOWANCE = 1e-4
"""A part is solved to within this share of its own cost."""
MEMORY = 0.95
TRIAL_ATTEMPTS = 3
LEAST_SHARE = 0.1
ROUNDS_OF_CUTS_IN_A_PART = 6
FOLLOWERS = 12
"""How many stocks may change their quantities along with each one whose setups are free."""
MARGIN = 6
"""For so many periods around the window, quantities may change."""

# Rounds of cuts
STEPS_IN_A_ROUND = 400
IDLE_ROUNDS_OF_CUTS = 6
LEAST_GAIN_OF_A_ROUND = 0.004
"""As a share of the gap."""
COLUMNS_FOR_A_TREE = 30_000

# Sharing the time
LEAST_SETUPS = 150
"""With fewer, a case that also has campaigns or vehicles is left to the general search."""
SHARE_OF_FOREIGN_PART = 0.3
SHARE_OF_LOTS = 0.5
SHARE_WITHOUT_A_PLAN = 0.4
SHARE_BEFORE_A_CHECK = 0.05
SHARE_OF_A_CHECK = 0.15
"""For an LP that shows whether any plan can exist, while the drafts have found none."""
SHORTEST_ROUND = 1.0
SHARE_OF_A_ROUND = 0.04
"""Of the time so far."""
FEASIBLE = 1e-5
