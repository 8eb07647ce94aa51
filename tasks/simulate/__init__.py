"""Plays the ERP day by day, under chainplan and under plain MRP."""

from .mrp import plain_mrp
from .nights import Nights
from .play import Opening, play
from .result import Simulation
from .world.chance import Chance

__all__ = ["Chance", "Nights", "Opening", "Simulation", "plain_mrp", "play"]
