"""What customers want, and what they pay."""

from .declare import (
    MARKET,
    PRODUCT,
    QUANTITY,
    SCALE,
    UNIT_PRICE,
    Column,
    amount,
    duration,
    flag,
    identifier,
    keyword,
    limit,
    moment,
    positive,
    required,
    steady,
    table,
)

REFERENCE_CURVES = ("reference", "logarithmic", "cubic")
"""Linear demand, with a response to the price's distance from a reference price."""

CURVES = ("fixed", "linear", "elasticity", "points", *REFERENCE_CURVES)

TABLES = (
    table(
        "markets",
        "A product that a market buys.",
        MARKET,
        PRODUCT,
        SCALE,
        steady(keyword("curve", "How demand depends on price.", *CURVES)),
        Column(
            "price", "number", "Fixed curve: the price. Negative for a dumping market.", default=0.0, unit=UNIT_PRICE
        ),
        amount("price_min", "The lowest price that the plan may set.", unit=UNIT_PRICE),
        limit("price_max", "The highest price that the plan may set.", unit=UNIT_PRICE),
        steady(flag("backorders", "Demand may be delivered late.")),
        amount("backorder_cost_per_day", "Per unit of each closing backlog.", unit=UNIT_PRICE),
        amount("lost_sale_cost", "Per unit of lost demand.", unit=UNIT_PRICE),
        steady(flag("must_serve", "No demand may be lost or left open.")),
        steady(keyword("billing", "Which period's price a backorder pays.", "order", "delivery")),
        amount("opening_backlog", "With backorders: orders that are open at the plan's start.", unit=QUANTITY),
        steady(duration("max_lateness", "With backorders: the longest wait. Empty: no limit.", None)),
        positive("elasticity", "Elasticity curve: the percentage of demand lost for each percent of price."),
        positive(
            "reference_price",
            "Elasticity curve: the price at which `quantity` is demanded. "
            "Reference curves: what customers compare the price with. Empty: the last price.",
            unit=UNIT_PRICE,
        ),
        steady(
            Column("previous_price", "number", "The last price before the plan's start.", minimum=0, unit=UNIT_PRICE)
        ),
        limit("max_price_change", "The most that the price may differ from the last one.", unit=UNIT_PRICE),
        limit("max_price_change_ratio", "The same as a share of the last price: 0.05 is 5%."),
        steady(identifier("price_scale", "One price is held through each period of this scale.", "time_scales")),
        steady(
            identifier(
                "forecast_scale",
                "Orders consume the forecast in its periods. Empty: in each row's span.",
                "time_scales",
                since=2,
            )
        ),
        Column(
            "forecast_consumed",
            "number",
            "If the first forecast period began before the plan: its demand so far, less its forecast so far.",
            default=0.0,
            unit=QUANTITY,
            since=2,
        ),
        *(
            steady(duration(name, f"An order also consumes forecasts that {when}. Empty: the setting.", None, since=3))
            for name, when in (
                ("consume_backward", "end at most so long before it is due"),
                ("consume_forward", "start at most so long after it is due"),
            )
        ),
        moment("period_began", "If the first period began before the plan: when. Its `max_lateness` counts from then."),
        key=2,
        dated=True,
    ),
    table(
        "demand",
        "Orders and forecasts. Rows add up, but orders consume the forecast.",
        required(MARKET),
        required(PRODUCT),
        required(moment("start", "When it is due.")),
        moment("end", "If given, the row is spread evenly from `start` to here."),
        required(amount("quantity", "Units. On a linear curve: units at a price of 0.", unit=QUANTITY)),
        amount(
            "slope", "Linear and reference curves: units lost for each unit of price.", unit="product product/money"
        ),
        # These two are also per unit of response, which depends on the market's curve.
        amount(
            "slope_above",
            "Reference curves: units lost for each unit of response above the reference price.",
            unit=QUANTITY,
        ),
        amount("slope_below", "Reference curves: units won for each unit of response below it.", unit=QUANTITY),
        Column(
            "kind",
            "keyword",
            "A `shipped` order only consumes the forecast. Empty: the row only adds.",
            choices=("order", "forecast", "shipped"),
            since=2,
        ),
        Column("reference", "text", "Free text, such as an order number.", since=2),
        Column("priority", "integer", "Under `service`, lower comes first within its kind. Empty: last.", since=3),
        Column("customer", "text", "Free text: who it is for.", since=3),
        flag(
            "ship_complete", "The orders of one `reference` that have it are delivered in full and together.", since=3
        ),
    ),
    table(
        "demand_points",
        "The corners of a `points` curve, which is straight between them.",
        MARKET,
        PRODUCT,
        Column("price", "number", "The corner's price.", minimum=0, unit=UNIT_PRICE),
        required(amount("factor", "Demand at this price is `quantity` × this.")),
        key=3,
    ),
    table(
        "substitutes",
        "Another product that a market takes instead.",
        MARKET,
        PRODUCT,
        identifier("substitute", "The product that is delivered instead.", "products"),
        positive("ratio", "Units of the substitute that meet one unit of demand.", 1.0, unit="substitute/product"),
        amount("penalty", "Per unit of demand met this way.", unit=UNIT_PRICE),
        key=3,
        dated=True,
    ),
)
