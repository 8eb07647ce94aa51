"""The guaranteed-service model on a network without cycles. It knows no table."""

from .network import Network
from .search import Solution, solve

__all__ = ["Network", "Solution", "solve"]
