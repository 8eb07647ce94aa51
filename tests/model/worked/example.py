"""How a worked example is written down. The horizon is Monday to Wednesday unless it says otherwise."""

from datetime import UTC, datetime, timedelta

from cases import make_case

MON, TUE, WED, THU = (f"2027-01-0{day}T00:00:00" for day in (4, 5, 6, 7))
INFEASIBLE = None


class Example:
    """`tables` are CSV with `|` between rows. `expect` lists columns of the plan, as `{"table.column": values}`."""

    def __init__(self, value, base=None, /, *, settings=None, expect=None, **tables):
        self.value, self.settings, self.expect = value, settings or {}, expect or {}
        self.tables = {name: text.replace("|", "\n") for name, text in ((base or {}) | tables).items()}

    def case(self):
        return make_case(self.settings, **self.tables)


def hour(count):
    """So many hours after the start, as a plan gives it."""
    return datetime(2027, 1, 4, tzinfo=UTC) + timedelta(hours=count)


def at(count):
    """The same as a cell of a table."""
    return f"{hour(count):%Y-%m-%dT%H:%M:%S}"


def hourly(count, **settings):
    return {"default_scale": "hour", "end": at(count), **settings}


def daily(*quantities, product="a", **others):
    """The shop's demand on each day, for `product` and for any others."""
    series = {product: quantities} | others
    rows = (f"shop,{name},{at(24 * day)},{size}" for name in series for day, size in enumerate(series[name]) if size)
    return "|".join(["market,product,start,quantity", *rows])


def due(count, **quantities):
    """The shop's demand for each product, `count` hours after the start."""
    return "|".join(["market,product,start,quantity", *(f"shop,{n},{at(count)},{q}" for n, q in quantities.items())])


# The plant has 100 of a, and the shop pays 10 for one.
SELL = {
    "stocks": "node,product,initial | plant,a,100",
    "lanes": "lane,origin,destination,kind | sale,plant,shop,carrier",
    "markets": "market,product,price | shop,a,10",
}
# The same with b, for which the shop pays 6.
SELL_TWO = SELL | {
    "stocks": "node,product,initial | plant,a,100 | plant,b,100",
    "markets": "market,product,price | shop,a,10 | shop,b,6",
}
# The plant starts empty and buys a for 1.
BUY = SELL | {
    "stocks": "node,product | plant,a",
    "supplies": "supplier,product,unit_cost | mine,a,1",
    "lanes": "lane,origin,destination,kind | buy,mine,plant,carrier | sale,plant,shop,carrier",
}
# The plant starts empty, and its press makes one a in an hour.
MAKE = SELL | {
    "stocks": "node,product | plant,a",
    "machines": "machine,node | press,plant",
    "modes": "machine,mode | press,A",
    "outputs": "machine,mode,product,rate_per_hour | press,A,a,1",
}
# The press also makes b, in a mode of its own.
MAKE_TWO = MAKE | {
    "stocks": "node,product | plant,a | plant,b",
    "markets": SELL_TWO["markets"],
    "modes": "machine,mode | press,A | press,B",
    "outputs": "machine,mode,product,rate_per_hour | press,A,a,1 | press,B,b,1",
}
