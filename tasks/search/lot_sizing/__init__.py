"""Plans items with setups and shared capacity at any size: MRP passes, fix-and-optimise, and an echelon bound."""

from ..matrix.network import Network
from ..matrix.read_network import network_of
from .construction import draft_into
from .control import plan_lots, suits_lot_sizing

__all__ = ["Network", "draft_into", "network_of", "plan_lots", "suits_lot_sizing"]
