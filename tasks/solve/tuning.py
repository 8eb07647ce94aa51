"""The numbers that trade the solver's speed against the quality of its answers. None decides what is feasible."""

# Rounds and reports
POLL_SECONDS = 0.05  # between two looks at the clock and at Ctrl-C
GRACE_SECONDS = 0.7  # for a round to hand in its point after a limit
ROUNDS_ALWAYS_REPORTED = 5  # after these, gains are reported by the clock
SHORTEST_PAUSE = 0.5  # seconds between two reports
LONGEST_PAUSE = 5.0
PAUSE_SHARE = 0.25  # of the time so far
TREE_ROUND_SECONDS = 5.0  # of CPU time: nodes are too quick to be rounds of their own

# HiGHS
SMALL_MILP = 700  # variables. Such a MILP is taken to be easy, and gets light settings
INTERRUPTIBLE_ENTRIES = 20_000  # a smaller LP is over before a callback could pay for itself

# Counted work, in seconds. Fitted to runs on planning models, and often wrong by a factor of two
WORK_OF_A_RUN = 3e-4
WORK_OF_LOADING = 2e-7  # for each matrix entry
WORK_OF_A_PIVOT = 7e-7  # times the square root of the entries
MILP_PIVOT_FACTOR = 4.0  # for the cuts and heuristics around them
WORK_OF_AN_INTERIOR_STEP = 1e-6  # for each entry
WORK_OF_A_ROOT_STEP = 8e-6  # for each entry
WORK_OF_A_NODE = 1.5e-6  # for each entry

# The thesis's method
FIRST_ERROR = 0.2  # as a ratio, or as a share of the coefficient × the box's area
ERROR_DIVISOR = 4.0  # of step 7
NEARLY_WORST = 0.3  # products with this share of the worst error are refined with it
SMALLEST_ERROR = 1e-12  # below it, refining changes nothing
FEW_NODES = 50  # step 8 costs four more MILPs. It pays while they are this easy,
SMALL_GAP = 0.005  # and again once the gap is this small
NODES_FOR_A_BOUND = 500  # any dual bound will do in step 8, so a hard MILP is not finished

# The adaptive method: the root
LARGEST_BLOCK = 600  # variables of a quadratic form whose eigenvectors are worth computing
CONCAVE_SHARE = 0.2  # with fewer concave directions, branching on them beats branching on variables
IMPLIED_TERMS = 5000  # implied rows may add so many terms,
IMPLIED_TERMS_PER_TERM = 8  # and so many more for each that the problem has
WORTH_PRESOLVING = 5000  # matrix entries
PROPAGATION_PASSES = 20  # bounds can shrink by small steps for ever
ROOT_TANGENT_PASSES = 30  # LPs, with new tangents between them
TIGHTENING_EFFORT = 2e7  # factors × matrix entries, since each factor takes two LPs
TIGHTENING_PASSES = 10  # in a row
TIGHTENING_GAIN = 0.2  # the share of the gap that a pass must close to earn another

# The adaptive method: the tree against the grid
NONLINEAR_SHARE = 0.15  # with fewer products for each variable,
SMALL_TREE = 1000  # or with more variables, HiGHS's cuts beat the tree's quick nodes
FIRST_TURN_SECONDS = 1.5  # each turn is twice as long as the last
TURNS_IF_TREE_LEADS = (1.0, 0.3)  # the tree's and the grid's shares of a turn
TURNS_IF_GRID_LEADS = (0.2, 2.0)  # a MILP that is cut off is mostly lost, so the grid gets longer

# The adaptive method: the grid
MILP_SHARE_OF_GAP = 0.7  # what a MILP may leave open,
GRID_SHARE_OF_GAP = 0.25  # and what the grid's errors may add
LIGHT_NODES = 3000  # a MILP that needs more is not easy, and gets HiGHS's default settings
FEW_VALUES = 12  # an integer factor with no more gets a breakpoint at each
TANGENT_BUDGET = 3000  # for all squares together
TANGENTS_PER_SQUARE = (6, 32)  # the least and the most
POINTS_REFINED = 3  # the grid is refined around a MILP's last few points
PIECE_DIVISOR = 8  # new breakpoints lie this fraction of their piece from the point

# The adaptive method: the tree
TREE_MEMORY = 1e8  # numbers in open nodes. Past that the search goes depth first
DIVING_SHARE = 0.1  # of the nodes, spent on diving to a leaf, where good points are
PLUNGING_SHARE = 0.3  # of the gap, by which a child may be worse and still go next: its LP is warm
NODE_TANGENT_PASSES = 3  # LPs at a node
DEEPEST_CUT = 400  # a deeper node is split, not solved again with more tangents
LEAST_SEARCH_PAUSE = 4.0  # nodes between two local searches
LONGEST_SEARCH_PAUSE = 400.0  # so that they never cease
SEARCH_PAUSE_GROWTH = 1.5  # after one that found nothing

# Factors without a finite bound
OPEN_RANGE_GROWTH = 4.0  # a half-line is split at this multiple of its end
FARTHEST_SPLIT = 1e7  # one that begins beyond this is not split, and keeps the bound that it has
NEAR_PART = 16.0  # where the LP is unbounded, points are sought up to this multiple of a half-line's end
HOPELESS_NODES = 300  # unbounded LPs that are still split for their points, once no bound can be proven

# Local search
LOCAL_STEPS = 50  # boxes that one search follows
LOCAL_TANGENT_PASSES = 40  # LPs in each box
FIRST_REACH = 0.25  # of each factor's range
WIDENING_IF_EMPTY = 2.5  # for a box without a feasible point
WIDENING_AT_EDGE = 1.3  # while the objective falls towards the edge
NARROWING = 0.35  # otherwise
POLISH_SECONDS = 0.5  # after the gap is closed,
POLISH_SHARE = 0.1  # plus this share of the time so far
POLISH_REACHES = (1e-2, 1e-3)  # small, since the point is nearly right
