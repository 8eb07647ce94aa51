"""Plans and bounds for a supply-chain model: the choice of method, its heuristics and ranked objectives."""

from .step import Step
from .write_off import optimise, write_off_warnings

__all__ = ["Step", "optimise", "write_off_warnings"]
