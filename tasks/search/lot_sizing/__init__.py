"""Plans items with setups and shared capacity at any size: MRP passes, fix-and-optimise, and an echelon bound."""

from .construction import draft_into
from .control import plan_lots, suits_lot_sizing
from .network import Network
from .structure import network_of

__all__ = ["Network", "draft_into", "network_of", "plan_lots", "suits_lot_sizing"]
