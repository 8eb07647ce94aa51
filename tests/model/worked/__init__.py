"""Small cases, each solved by hand in the comment above it."""

from . import campaigns, commitments, lanes, machines, markets, objectives, situations, stocks, time

EXAMPLES = {
    f"{family.__name__.rpartition('.')[2]}: {name}": example
    for family in (stocks, lanes, machines, campaigns, markets, time, commitments, objectives, situations)
    for name, example in family.EXAMPLES.items()
}
