"""Where in a recipe network to hold safety stock, and how much."""

from .chain import Chain, chain_of
from .check import check_placement
from .placement import Placement, place

__all__ = ["Chain", "Placement", "chain_of", "check_placement", "place"]
