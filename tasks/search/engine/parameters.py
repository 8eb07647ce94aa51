"""The engine's tuning. A unit of work is about one period or one option of a stock that is planned once."""

from dataclasses import dataclass

from ...model.structure import Structure


@dataclass(frozen=True)
class Parameters:
    """Heat is by how much a move may raise the cost, as a share of what one order of its item costs."""

    first_heat: float = 0.7
    last_heat: float = 0.04
    cold_share: float = 0.05
    share_without_more_days: float = 0.4
    first_overtime: float = 0.7
    discounted_share: float = 0.8
    """Of the search, after which overtime has its true price."""
    first_service_share: float = 0.7
    least_service_share: float = 0.02
    weight_of_a_choice: int = 24
    weight_of_a_shared_choice: int = 4
    # Shares of the moves for a saving.
    screened: float = 0.95
    shifts: float = 0.45
    closings: float = 0.08
    openings: float = 0.35
    recursions: float = 0.1
    displacing: float = 0.8
    rounds: int = 5
    untimed_threads: int = 2
    stocks_per_thread: int = 25
    stocks_per_timed_thread: int = 150
    share_of_cores: float = 1.0
    # Work for each option.
    untimed_work: float = 1_200
    small_work: float = 20_000
    work_before_a_matrix: float = 60_000
    most_work: float = 1e6
    most_small_work: float = 3e8
    """In all, up to which a case gets the `small_work`."""
    work_of_a_later_night: float = 400
    least_of_a_later_night: float = 3e7
    least_gain_of_a_later_night: float = 0.1
    """A night that starts from the last plan's orders has less to find, and changes none for a trifle."""
    gain_to_go_on: float = 0.03
    """A round that takes this share off a rank of service earns a further one."""
    least_further_work: float = 1.5e8
    most_further_rounds: int = 10
    share_without_lots: float = 0.1
    epochs: int = 200
    least_epoch: float = 30
    # Sharing out scarce goods within each class of the first plan.
    epochs_for_a_turn: int = 25
    patience: int = 6
    turn_work: float = 10
    turn_work_for_a_stock: float = 2e5
    time_for_a_turn: float = 0.05
    # Settling a class of customers' orders.
    work_for_a_class: float = 300
    most_small_work_for_a_class: float = 1e8
    fruitless_share: float = 0.2
    """Of that work. It ends after so much without a gain, or after as much as its gains took."""
    coolness_for_a_class: float = 0.7
    time_for_classes: float = 0.3
    most_classes: int = 6
    # The bound's steps halve after so many `strides`.
    first_stride: float = 0.2
    strides: float = 3
    work_for_a_pass: float = 200
    most_passes: int = 20

    def budget(self, structure: Structure, *, timed: bool, is_alone: bool) -> float:
        options = max(len(structure.arrays.options), 1)
        if timed and is_alone:
            return self.most_work * options
        untimed = (
            self._of_a_later_night(options) if structure.arrays.is_later_night else self._of_a_first_night(options)
        )
        work = self.work_before_a_matrix * options if timed else untimed
        return work if structure.has_lots else self.share_without_lots * work

    def further_rounds(self, structure: Structure) -> list[float]:
        """Where each ends, in budgets. Each has the work of a later night, and all together about that of a first."""
        options = max(len(structure.arrays.options), 1)
        work = self._of_a_later_night(options)
        share = work / self.budget(structure, timed=False, is_alone=True)
        count = int(max(self._of_a_first_night(options), self.least_further_work) / work)
        return [1 + share * number for number in range(1, 1 + min(count, self.most_further_rounds))]

    def _of_a_first_night(self, options: int) -> float:
        return max(self.untimed_work * options, min(self.small_work * options, self.most_small_work))

    def _of_a_later_night(self, options: int) -> float:
        least = min(self._of_a_first_night(options), self.least_of_a_later_night)
        return max(self.work_of_a_later_night * options, least)

    def class_budget(self, structure: Structure) -> float:
        options = max(len(structure.arrays.options), 1)
        return max(self.work_for_a_class * options, min(self.small_work * options, self.most_small_work_for_a_class))

    def threads(self, structure: Structure, cores: int, *, timed: bool) -> int:
        """The fewer stocks a thread has to itself, the more of its moves clash with the others'.

        With no time limit, the plan must not depend on the machine, and threads only shorten a given work.
        """
        stocks = len(structure.arrays.stocks)
        if timed:
            return max(1, min(int(self.share_of_cores * cores), stocks // self.stocks_per_timed_thread))
        return max(1, min(self.untimed_threads, stocks // self.stocks_per_thread))

    def epoch(self, structure: Structure, budget: float) -> float:
        """The work of a thread between two meetings, at which each gets a copy of the plan."""
        options = max(len(structure.arrays.options), 1)
        return max(min(budget / self.epochs, 1e6), self.least_epoch * options)
