"""From a model to its best plan: the choice of method, warm starts and ranked objectives."""

from .ranks import optimise
from .step import Step

__all__ = ["Step", "optimise"]
