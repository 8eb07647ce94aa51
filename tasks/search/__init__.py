"""Plans and bounds for a supply-chain model: the choice of method, its heuristics and ranked objectives."""

from .ranks import optimise
from .step import Step

__all__ = ["Step", "optimise"]
