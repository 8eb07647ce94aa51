"""Arrow tables and the Delta lake."""

from .delta import LakeError
from .lake import Lake, input_hash, lake_tables

__all__ = ["Lake", "LakeError", "input_hash", "lake_tables"]
