"""The numbers that steer the search on the matrix. None can make a plan or a bound wrong.

Seconds are those of the search's clock, which counts work where there is no time limit.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """The work of each of two workers, where there is no time limit."""

    seconds_per_column: float
    least: float
    most: float

    def seconds(self, columns: int) -> float:
        return min(max(self.seconds_per_column * columns, self.least), self.most)


@dataclass(frozen=True)
class Sizing:
    """How a kind of neighbourhood finds its size, in free integers, from the seconds that its solves aim at."""

    first: float
    least: float
    growth: float
    shrinking: float
    trials: int  # attempts, before its gains decide how often it is chosen
    longest_attempt: float  # times the aim


@dataclass(frozen=True)
class Annealing:
    """Of setups. Heat is by how much a change may raise the cost, as a share of the gap for each setup of the plan."""

    columns: int = 12_000  # at most,
    setups: int = 1000  # with at most so many setups,
    share_of_setups: float = 0.9  # which are this share of the integers
    least_gap: float = 0.04
    share: float = 0.92  # of the time left,
    seconds_per_setup: float = 1.5  # but at most this
    first_heat: float = 1.3
    last_heat: float = 0.25
    least_use: float = 0.15  # of its periods, in which a stock must keep something to be chosen
    alone: float = 0.5  # of the time. After that a worker goes on from another's better plan
    loss_of_note: float = 3.0  # times the heat. A trial is solved until it loses so much
    fading: float = 0.3  # of a known loss, for each change near it
    stretch_seconds: float = 0.7  # on one choice of stocks
    least_stretches: int = 25
    memory: int = 1  # stretches for which a stock stays in that choice
    left_out_of_a_probe: float = 0.03  # of the setups


@dataclass(frozen=True)
class Parameters:
    # Work without a time limit
    budget_of_lots: Budget = Budget(5e-4, 3.0, 10.0)
    budget_of_others: Budget = Budget(1e-2, 20.0, 150.0)  # campaigns, vehicles and prices

    # The choice of method
    plain_lp: int = 200_000  # an LP with up to so many columns goes to HiGHS as it is
    small: int = 3000  # up to so many columns, branch and bound finds good plans by itself,
    plain_seconds: float = 2.5  # and closes most gaps in this time
    tiny: int = 1500  # with more columns,
    seconds_without_a_plan: float = 0.7  # it is given up after this long if it has no plan
    nearly_closed: float = 0.03  # with such a gap its tree is kept,
    nearly_closed_seconds: float = 7.5  # for up to this long
    gap_divisor: float = 10.0  # once the gap is closed, the search aims at this fraction of it,
    longest_overtime: float = 20.0  # for at most so many seconds
    exact_shares: tuple[float, ...] = (0.0, 0.1, 0.2, 0.4)  # of the horizon, in the rounds that bracket a large LP

    # The workers' time
    most_workers: int = 4  # more would only repeat each other's neighbourhoods
    round_seconds: float = 5.0  # one neighbourhood or one node is too quick to be a task
    report_seconds: float = 0.5  # between two reports
    hint_share: float = 0.2  # for completing an earlier plan
    mending_share: float = 0.4  # for a draft that breaks rules
    feasibility_share: float = 0.15  # for an LP that shows whether any plan can exist
    share_around_setups: float = 0.3  # for campaigns, trips and prices, around a draft's setups
    root_seconds_per_column: float = 0.004  # an estimate for the cuts at the tree's root
    longest_root: float = 0.55  # a root that needs a larger share of the time is not begun
    tree_share: float = 0.4  # otherwise the tree gets at least this
    patience: int = 40  # fruitless neighbourhoods, after which the bound's worker turns to the tree
    quick_gain: float = 0.015  # in lot sizing, it does so once the plan gains less than this share of the gap
    quick_gain_seconds: float = 6.0  # in so many seconds

    # Parts and regions
    first_pass: float = 0.25  # of the time, so that every part soon has a plan
    least_part_seconds: float = 0.5  # less is lost in starting
    few_parts: int = 10  # with more, their rounds share tasks,
    shared_round_seconds: float = 1.0  # of about this length
    regions_from: int = 6000  # columns
    largest_region: float = 0.7  # of the columns
    most_shared_rows: float = 0.01  # of the rows

    # Schedules of campaigns
    draft_seconds_per_column: float = 3.3e-4  # for the first schedule,
    least_draft_seconds: float = 2.0  # at least this,
    draft_schedule_share: float = 0.27  # but at most this share of the time
    whole_draft_seconds_per_column: float = 8e-4  # with less time, the bound's worker makes no plan of its own
    drafts_in_a_build: float = 8.0  # with time for so many more, windows go to branch and bound,
    schedule_share: float = 0.17  # and their schedule gets this share of the time left
    drafts_before_a_second: float = 1.3  # with time for this many, there is a second dive,
    second_schedule_share: float = 0.35  # whose schedule gets this share
    schedule_seconds_per_machine: float = 15.0  # at most
    seeding_share: float = 0.25  # of that, for cyclic schedules to start from

    # Relax-and-fix
    window: int = 150  # integers, for branch and bound
    dive_window: int = 400  # and for a dive
    windows_share: float = 0.6  # of the time left, so that a second try is possible
    dead_end_seconds_per_column: float = 1e-3  # for branch and bound, should every window's dive fail
    seconds_for_costly_trips: float = 90.0  # with less, they are fixed with all other integers
    costly_trips_share: float = 0.15  # of the time left
    costly_window: int = 55  # integers

    # Large neighbourhoods
    memory: float = 0.9  # the weight of an operator's past gains and times against its latest
    exploration: float = 0.1  # of the best operator's pace, added to each, so that none dies out
    lots: Sizing = Sizing(first=45, least=12, growth=1.06, shrinking=0.88, trials=2, longest_attempt=6.0)
    lot_seconds: tuple[float, float] = (0.1, 3.0)  # the least and the most that an attempt aims at
    share_of_an_items_time: float = 0.4  # between them, it aims at this share of what each item has had,
    head_start: float = 10.0  # counted from so long before the start
    flows: Sizing = Sizing(first=120, least=8, growth=1.2, shrinking=0.8, trials=1, longest_attempt=1.5)
    flow_seconds: tuple[float, float] = (1.0, 14.0)
    failures_before_longer: int = 12  # fruitless attempts in a row,
    lengthening: float = 1.4  # after which those on flows get this much longer
    chance_of_lp: float = 0.04  # of solving for all flows with the integers fixed

    annealing: Annealing = Annealing()

    # Cuts and trees
    cuts_share: float = 0.3  # of the time left, for cuts on campaigns and trips
    passes_before_rounding: int = 7  # of cuts on lots
    columns_for_a_tree: int = 30_000  # of lot sizing. With more, even its LP is too slow
    columns_of_a_one_second_node: int = 12_000  # in the tree on running counts, and the time grows as the cube
    least_nodes: int = 100  # with time for fewer, that tree is not begun
    least_tree_rounds: int = 6  # after which it ends,
    headway: float = 0.02  # unless the second half of its time closed this share of the gap,
    usual_gap: float = 0.05  # which is taken to be at most this
    share_before_a_plunge: float = 0.55  # of the time left, unless the weakest node is a leaf sooner
    leaf_seconds_per_column: float = 1.5e-3  # for a plan from that leaf,
    leaf_share: float = 0.5  # but at most this share of the time left
