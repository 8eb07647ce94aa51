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
PASSES_WITHOUT_SETUPS = 2
LONGEST_POSTPONEMENT = 30
"""In chances to order, while components are missing."""
PASSES_FOR_EXPIRY = 4
GUIDED_PASSES = 4
FAVOUR_OF_A_HINT = 10.0
"""An earlier plan's setups seem so many times cheaper, and the others so many times dearer."""

# The bound
ROOM_OF_A_DROPPED_CUT = 0.05
NEAR_UPPER_BOUND = 0.9
LOWERING_PASSES = 300

# Fix-and-optimise
FIRST_SIZE = 45
LEAST_SIZE = 12
"""In free setups."""
GROWTH = 1.06
SHRINKING = 0.88
SHORTEST_AIM = 0.1
LONGEST_AIM = 3.0
SHARE_OF_AN_ITEMS_TIME = 0.4
HEAD_START = 10.0
"""An attempt aims at a share of the seconds that each item has had, counted from so long before the start."""
LONGEST_ATTEMPT = 6
"""Times the seconds that an attempt aims at."""
SHARE_OF_COST = 1e-4
SHARE_OF_GAP = 1e-3
"""A part is solved to within the lesser of these shares: of its own cost, and of the whole plan's gap."""
MEMORY = 0.95
TRIAL_ATTEMPTS = 2
LEAST_SHARE = 0.1
ROUNDS_OF_CUTS_IN_A_PART = 6
FOLLOWERS = 12
"""How many stocks may change their quantities along with each one whose setups are free."""
RIVALS = 12
"""How many users of the same capacities may change their quantities."""
MANY_LOTS = 15
"""A batch of so many multiples may change its size like any other quantity."""
MARGIN = 6
"""For so many periods around the window, quantities may change."""

# Rounds of cuts
STEPS_IN_A_ROUND = 400
IDLE_ROUNDS_OF_CUTS = 4
IDLE_ROUNDS_IF_UNSETTLED = 20
MOST_ROUNDS_OF_CUTS = 120
LOSS_OF_A_SETTLED_BOUND = 0.02
LEAST_GAIN_OF_A_ROUND = 0.004
"""Both as shares of the gap."""
COLUMNS_FOR_A_TREE = 30_000
ROUNDS_BEFORE_A_TREE = 6
QUICK_GAIN = 0.015
"""The tree waits until so many rounds have gained less than this share of the gap."""

# Sharing the time
IDLE_ROUNDS_OF_LOTS = 4
"""After so many rounds without a gain, a case with campaigns, vehicles or prices goes back to the general search."""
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

# Rounding the relaxation
REWARD_OF_A_TARGET = 100.0
"""Times the highest cost."""
THRESHOLDS = (0.003, 0.02, 0.1, 0.25, 0.4)
ROUNDS_BEFORE_ROUNDING = 7
ROUNDS_OF_ROUNDING = 40
