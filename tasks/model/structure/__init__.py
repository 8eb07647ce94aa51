"""The case as items, sources, recipes, capacities and demands, stated from the same frames as the model's rows."""

from .assembly import Structure, structure_of
from .tables import Outcome, plan_tables, quantities_in

__all__ = ["Outcome", "Structure", "plan_tables", "quantities_in", "structure_of"]
