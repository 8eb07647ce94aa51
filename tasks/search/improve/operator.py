"""What the large-neighbourhood search asks of an operator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...solve.problem import Flags, Floats
from ..parameters import Sizing


@dataclass(frozen=True)
class Attempt:
    """From the plan `base`, with about `size` free integers. `number` counts the operator's attempts so far."""

    base: Floats
    size: float
    seconds: float
    number: int
    random: np.random.Generator


@dataclass(frozen=True)
class Neighbour:
    """The best `point` that was found with other values for the `free` columns."""

    point: Floats | None
    free: Flags
    in_time: bool


class Operator(ABC):
    name: str
    sizing: Sizing

    @abstractmethod
    def aim(self, stalls: int) -> float:
        """The seconds that an attempt should take, after so many runs of fruitless ones."""

    @abstractmethod
    def search_near(self, attempt: Attempt) -> Neighbour:
        """Frees a part of the plan, and solves for it."""
