"""The numbers that steer the search. None can make a plan or a bound wrong. `lot_sizing` has its own."""

# The choice of method
PLAIN_LP = 200_000  # an LP with up to so many columns goes to HiGHS as it is
SMALL = 3000  # up to so many columns, branch and bound finds good plans by itself,
PLAIN_SECONDS = 2.5  # and closes most gaps in this time
TINY = 1500  # with more columns,
SECONDS_WITHOUT_A_PLAN = 0.7  # it is given up after this long if it has no plan
NEARLY_CLOSED = 0.03  # with such a gap its tree is kept,
NEARLY_CLOSED_SECONDS = 7.5  # for up to this long
GAP_DIVISOR = 10  # once the gap is closed, the search aims at this fraction of it,
LONGEST_OVERTIME = 20.0  # for at most so many seconds
PAUSE_SECONDS = 0.5  # between two reports
SECONDS_WITHOUT_A_BUDGET = 300.0  # with no time limit, for what a budget of work cannot plan
ENTRIES_OF_ONE_STEP = 100_000  # a budget of work is (this / matrix entries) ** 1.5 steps of branch and bound,
STEPS_OF_A_BUDGET = (4, 10_000)  # but no fewer and no more
EXACT_SHARES = (0.0, 0.1, 0.2, 0.4)  # of the horizon, in the rounds that bracket a large LP

# Parts that share nothing
MOST_PARTS = 200  # more are joined, since each costs a pass over the matrix
FIRST_PASS = 0.25  # of the time, so that every part soon has a plan
LEAST_PART_SECONDS = 0.5  # less is lost in starting
FEW_PARTS = 10  # with more, their rounds share tasks,
SHARED_ROUND_SECONDS = 1.0  # of about this length

# The workers' time
MOST_WORKERS = 4  # more would only repeat each other's neighbourhoods
HINT_SHARE = 0.2  # for completing an earlier plan
DRAFT_SECONDS_PER_COLUMN = 3.3e-4  # for the schedule of a first draft,
LEAST_DRAFT_SECONDS = 2.0  # at least this,
DRAFT_SCHEDULE_SHARE = 0.27  # but at most this share of the time
WHOLE_DRAFT_SECONDS_PER_COLUMN = 8e-4  # with less time, the bound's worker makes no draft of its own
DRAFTS_IN_A_BUILD = 8  # with time for so many more, windows go to branch and bound;
DRAFTS_BEFORE_A_SECOND = 1.3  # with time for this many, there is a second draft,
SECOND_SCHEDULE_SHARE = 0.35  # whose schedule gets this share of the time left
ROOT_SECONDS_PER_COLUMN = 0.004  # an estimate for the cuts at the tree's root
LONGEST_ROOT = 0.55  # a root that needs a larger share of the time is not begun
TREE_SHARE = 0.4  # otherwise the tree gets at least this
PATIENCE = 40  # fruitless neighbourhoods, after which that worker turns to the tree

# Campaigns
SCHEDULE_SHARE = 0.17  # of a construction's time,
SCHEDULE_SECONDS_PER_MACHINE = 15.0  # but no more than this
SEEDING_SHARE = 0.25  # of that, for cyclic schedules to start from
SEED_SCHEDULES = 30  # at most
CYCLES = (1, 2, 3, 1, 2, 4, 1, 2, 3, 6, 10)  # in the horizon, tried in turn
TICKS = (12, 720)  # the least and the most steps of a schedule
HEAT = 1e-3  # the share of the value that a move may lose at first
IDLE_MOVES = 3000  # known or hopeless moves in a row, which end the annealing
REMEMBERED_CUTS = 400  # Benders cuts, against which each move is checked
COMPANIONS = [0, 0, 1, 2, 3, 6]  # machines that move with the chosen one, drawn evenly
LONGEST_MOVE = 0.3  # of the horizon
UP_TO_SHIFT = 0.45  # cumulative chances of the moves: shift a switch,
UP_TO_SWAP = 0.7  # swap two stretches,
UP_TO_COPY = 0.8  # copy one,
UP_TO_MERGE = 0.88  # merge one with its neighbour, or else give one a random mode
COARSE_PIECES = 10  # chords for each square in the coarse LP,
PIECE_SKEW = 1.6  # closer together at low quantities
BREACH_PRICE = 20  # times the highest cost, for a row that a schedule breaks

# Relax-and-fix
WINDOW = 150  # integers, for branch and bound
DIVE_WINDOW = 400  # and for a dive
WINDOWS_SHARE = 0.6  # of the time left, so that a second try is possible
WINDOW_GAP = 2e-4  # of the whole plan's value, left open in each window
TAIL = (2, 1, 1, 1.5, 2, 2, 3, 3, 4, 4, 6)  # coarse steps after a window. The first must outlast the lead times
ROUND_UP_FROM = 0.15  # a dive first tries to round a smaller fraction down
SLIGHT_LOSS = 3e-5  # of the plan's value: beside a trip's own cost, no reason to try the other way
DEAD_END_SECONDS_PER_COLUMN = 1e-3  # for branch and bound, should every window's dive fail
PRICE_PASSES = 3  # LPs on the finished plan, with chords ever closer to its prices
SECONDS_FOR_COSTLY_TRIPS = 90.0  # with less, they are fixed with all other integers
COSTLY_TRIPS_SHARE = 0.15  # of a construction's time
COSTLY_WINDOW = 55  # integers
MOST_COSTLY = 500  # integers
COSTLY_RATIO = 3  # they cost at least this fraction of the costliest,
COSTLY_RARITY = 3  # and are at most this fraction of all

# Neighbourhoods
NEIGHBOURHOOD_ROUND_SECONDS = 5.0  # one neighbourhood is too quick to be a task
ALL_FLOWS_FREE = 6000  # up to so many columns, all continuous ones stay free;
MARGINS = (0.5, 3.0)  # otherwise those within so many coarse steps of the window
FIRST_SIZE = 120.0  # free integers
LEAST_SIZE = 8  # fewer seldom change anything
GROWTH = 1.2  # after a solve that took less than half its time
SHRINKING = 0.8  # after one that did not finish
FIRST_SECONDS = 1.5  # for one solve
FAILURES_BEFORE_LONGER = 12  # fruitless solves in a row,
LENGTHENING = 1.4  # after which they get this much longer,
MOST_SECONDS = 20.0  # up to this
IMPROVING_GAP = 1e-6  # of the whole plan's value
MEMORY = 0.8  # the weight of a kind's past gains and times against its latest
EXPLORATION = 0.15  # of the best kind's rate, added to each, so that none dies out
CHANCE_OF_LP = 0.04  # of solving for all flows with the integers fixed
SLIDE_STEPS = 4  # along tangent planes
SLIDE_SECONDS = 30.0  # for each

# The bound
FIRST_TANGENTS = 8  # for each square, before the LP shows where more are needed
INTERIOR_POINT_ROWS = 8000  # above this, the interior point method beats the simplex
CUTS_SHARE = 0.3  # of the time left
CUT_STARTS = 120  # times from which an echelon's cuts are sought, at most
CUTS_OF_AN_ECHELON = 15  # in one pass, each from its own stretch of time
LEAST_EXCESS = 0.02  # by which a cut must be broken, as a share of a market period's orders
SLACK_CUT = 1e-3  # a cut with more room than this share of its terms is dropped
CUTS_STALL = 0.01  # the share of the gap that three passes must close, or cutting ends

# The tree on running counts
COUNTED_RATIO = 5  # trips are counted that cost at least this fraction of the costliest
COLUMNS_OF_A_ONE_SECOND_NODE = 12_000  # and the time grows as the cube
LEAST_NODES = 100  # with time for fewer, it is not begun
TREE_ROUND_SECONDS = 5.0
LEAST_TREE_ROUNDS = 6  # after which it ends,
HEADWAY = 0.02  # unless the second half of its time closed this share of the gap,
USUAL_GAP = 0.05  # which is taken to be at most this
TRIALS_AT_THE_ROOT = 40  # untried columns that get a trial solve on each side
TRIALS = 2  # at any other node
TRIAL_ITERATIONS = 40
SLIGHT_GAIN = 5e-6  # of the bound: the least that one side counts for
LARGEST_GAIN = 0.05  # and the most, as for an infeasible side
SHARE_BEFORE_A_PLUNGE = 0.55  # of the time left, unless the weakest node is a leaf sooner
LEAF_SECONDS_PER_COLUMN = 1.5e-3  # for a plan from that leaf,
LEAF_SHARE = 0.5  # but at most this share of the time left

# Regions that share a few limits
REGIONS_FROM = 6000  # columns
LARGEST_REGION = 0.7  # of the columns
MOST_SHARED_ROWS = 0.01  # of the rows

# Billing on delivery
MOST_ORDERS = 0.5  # if this share of a market's stimulated orders waits, it orders and is served in turns
LONGEST_BILLING_CYCLE = 5  # periods
CHANCE_OF_TURNS = 0.8  # that a neighbourhood keeps those turns

# Price curves
FIRST_PIECES = 12  # of a curve's enclosure
PRICE_WINDOW = 0.05  # the share of its range by which a price may move from a plan's
FIRST_PLAN_SHARE = 0.4  # of the time
FIRST_PLAN_GAP = 0.01  # its prices are only approximate
FIRST_BOUND_SHARE = 0.25  # of the time left
LAST_DESCENT_SHARE = 0.1  # kept back, to move the last point onto the curves
GRID_LOSS = 3  # times the solver's own gap, at which a finer grid gains more
DESCENT_STEPS = 40  # at most
STEP_SHARE = 0.02  # of the time left, after which a step takes the point that it has
SLOW_NARROWING = 0.6  # of the window, while prices still move
FAST_NARROWING = 1 / 32  # once they only need to get onto the curves
STEPS_TO_SETTLE = 12  # with time for fewer, the fast narrowing begins

# Ranks
SHARE_OF_A_FIRST_PLAN = 0.3  # of the time, under `service`
WEIGHTS_OF_RANKS = (3e4, 30.0, 1.0, 1e-7)  # in that plan: lost, late, below safety stock, early; times the highest cost
TIME_FOR_A_SIDE_RANK = 0.3  # a rank of service or `just_in_time`, against a named objective
EARLY_SHARE = 0.25  # of the horizon: a rank's LP is solved for that part first
COLUMNS_THAT_PRESOLVE_SETTLES = 1.1  # free ones for each equation, as when earlier ranks have fixed the rest

# Writing off backlog
SHARE_OF_WRITE_OFF = 0.5
"""For finding the least write-off. The objectives get the rest."""
