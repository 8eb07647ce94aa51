"""The guaranteed-service model on a network without cycles. It knows no table."""

from .network import NO_LIMIT, Network
from .search import Solution, solve

__all__ = ["NO_LIMIT", "Network", "Solution", "solve"]
