"""Plans again from given orders, for a question that needs many answers more than it needs the best plan."""

import numpy as np

from ...model.structure import Outcome, Structure
from ...model.structure.records import Records
from ...solve.progress import Limits
from .annealing import Annealing
from .first_plan import plain_moves
from .parameters import Parameters

_NETTING_ALONE = Parameters(epochs_for_a_turn=0)


class _Replanning(Annealing):
    def trim(self) -> None:
        """Nets each stock again, from the markets down."""
        self._make(plain_moves(np.arange(len(self._s.stocks)), self._rounds))


def replanned(structure: Structure, quantities: Records, limits: Limits, *, trim: bool) -> Outcome:
    """Each demand keeps what it gets, and takes what more it can. With `trim`, needless orders go first."""
    search = _Replanning(structure, limits, _NETTING_ALONE, threads=1)
    search.start_from(quantities)
    if trim:
        search.trim()
    search.build()
    return search.result()[0]
