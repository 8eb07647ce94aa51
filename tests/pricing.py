"""One shop that a supplier serves directly, day by day."""

from cases import checked
from planning import solve_case


def shop(market, demand, *, cost=0, capacity="", points=None, settings=None, **tables):
    """`market` and each day's `demand` are dicts of columns. `capacity` is per day, or a list with one for each."""
    days = [f"2027-01-{4 + day:02}" for day in range(len(demand) + 1)]
    key = {"market": "shop", "product": "tea"}
    capacities = capacity if isinstance(capacity, list) else [capacity] * len(demand)
    supplies = [
        {"supplier": "farm", "product": "tea", "unit_cost": cost, "capacity_per_day": most}
        | {"valid_from": days[day], "valid_to": days[day + 1]}
        for day, most in enumerate(capacities)
    ]
    if points:
        tables["demand_points"] = _csv([key | {"price": price, "factor": factor} for price, factor in points])
    return checked(
        {"end": f"{days[-1]}T00:00:00", **(settings or {})},
        supplies=_csv(supplies),
        markets=_csv([key | row for row in (market if isinstance(market, list) else [market])]),
        demand=_csv([key | {"start": day} | row for day, row in zip(days, demand, strict=False) if row]),
        **{"lanes": "lane,origin,destination,kind\nvan,farm,shop,carrier"} | tables,
    )


def priced(*arguments, gap=1e-5, **options):
    """The optimal plan of a `shop`, and its prices."""
    solved = solve_case(shop(*arguments, **options)[0], seconds=120, gap=gap)
    assert solved.status == "optimal"
    return solved, solved.plan["sales"].sort("start")["price"].to_list()


def _csv(rows):
    header = list(dict.fromkeys(column for row in rows for column in row))
    return "\n".join([",".join(header), *(",".join(str(row.get(name, "")) for name in header) for row in rows)])
