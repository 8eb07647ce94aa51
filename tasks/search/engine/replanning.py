"""Plans again from given orders, for a question that needs many answers more than it needs the best plan."""

from ...model.structure import Outcome, Structure
from ...model.structure.records import Records
from ...solve.progress import Limits
from .annealing import Annealing
from .outcomes import outcome_of
from .parameters import Parameters


class _Replanning(Annealing):
    contested: int | None = None
    trims = True

    def _share_out(self, turn: int, limits: Limits) -> None:
        if turn == self.contested:
            super()._share_out(turn, limits)

    def _tidy(self, protect: int) -> bool:
        return not self.trims or super()._tidy(protect)

    def _retime(self) -> None:
        if self.trims:
            super()._retime()


def replanned(
    structure: Structure, quantities: Records, limits: Limits, *, trim: bool, contested: int | None = None
) -> Outcome:
    """Each demand keeps what it gets, and takes what more it can. With `trim`, needless orders go first.

    Only in the class whose rank has the place `contested` may a demand also take from others.
    """
    search = _Replanning(structure, limits, Parameters(), threads=1)
    search.contested = contested
    search.trims = trim
    search.start_from(quantities)
    search.build()
    return outcome_of(structure.arrays, search.quantities())[0]


def first_plan(structure: Structure, limits: Limits) -> Outcome:
    """What the search has before it anneals."""
    search = Annealing(structure, limits, Parameters(), threads=1)
    search.start_from(None)
    search.build()
    return outcome_of(structure.arrays, search.quantities())[0]
