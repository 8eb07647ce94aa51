"""All input tables by name."""

from . import calendars, commitments, markets, network, production
from .declare import Table

TABLES: dict[str, Table] = {
    table.name: table for family in (network, production, markets, calendars, commitments) for table in family.TABLES
}
