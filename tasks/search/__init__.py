"""Plans and bounds for a supply-chain model: the choice of method, its heuristics and ranked objectives."""

from .ranks import ranked_goals
from .step import Step
from .write_off import optimise, write_off_warnings

__all__ = ["Step", "optimise", "ranked_goals", "write_off_warnings"]
