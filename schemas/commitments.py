"""What is under way at the plan's start, and what has been promised."""

from .declare import (
    LANE,
    MACHINE,
    MARKET,
    MODE,
    PRODUCT,
    QUANTITY,
    SITE,
    VEHICLE,
    Column,
    amount,
    count,
    duration,
    flag,
    identifier,
    keyword,
    moment,
    required,
    table,
)
from .settings import OBJECTIVES

SERVES = identifier("serves", "At a market: the demand that it meets. Empty: the product's own.", "products")
DEPARTS = required(moment("departs_at", "Any time in the period in which it, or its vehicle, leaves."))
SHIPMENT = (required(LANE), required(PRODUCT), SERVES, DEPARTS, required(amount("quantity", "Units.", unit=QUANTITY)))
BATCH = (
    required(MACHINE),
    required(MODE),
    required(PRODUCT),
    required(moment("start", "Any time in the machine's period.")),
    required(amount("quantity", "Units.", unit=QUANTITY)),
)
REFERENCE = Column("reference", "text", "Free text, such as an order number.", since=3)
FIXED = flag("fixed", "It cannot be pulled in.", since=3)
PREVIOUS = (
    Column("order_id", "text", "Its id in that plan. With one, it counts in the rank `change`.", since=3),
    Column("released_at", "timestamp", "When that plan released it.", since=3),
)
PHASES = ("setup", "run", "cleanup", "idle")

TABLES = (
    table(
        "receipts",
        "Goods in transit and open purchase orders. They are paid for already.",
        required(identifier("node", "The site or market that gets them.", "nodes")),
        required(PRODUCT),
        SERVES,
        required(moment("arrives_at", "When they arrive. What is overdue counts as there at the start.")),
        moment("arrives_until", "If given, they arrive evenly until then, as from a pipe."),
        required(amount("quantity", "Units.", unit=QUANTITY)),
        Column("reference", "text", "Free text, such as an order number."),
        Column("supplier", "text", "Who sends them, which decides how soon they can come.", since=3),
        FIXED,
    ),
    table(
        "withdrawals",
        "Goods that must leave a stock for something that has begun already. They earn and cost nothing.",
        required(SITE),
        required(PRODUCT),
        required(moment("departs_at", "When they leave. What lies outside the horizon is left out.")),
        moment("departs_until", "If given, they leave evenly until then, as into a pipe."),
        required(amount("quantity", "Units.", unit=QUANTITY)),
    ),
    table(
        "open_orders",
        "When the opening backlog was ordered. It is the sum of these rows, or `opening_backlog` if that is more.",
        required(MARKET),
        required(PRODUCT),
        required(moment("ordered_at", "`max_lateness` counts from then, or from the plan's start if that is earlier.")),
        required(amount("quantity", "Units.", unit=QUANTITY)),
    ),
    table(
        "backlog_orders",
        "Customers' orders in the opening backlog. Each gets a row in `order_status`, and no plan depends on it.",
        required(MARKET),
        required(PRODUCT),
        required(moment("start", "When it was due.")),
        required(amount("quantity", "Units that are still open.", unit=QUANTITY)),
        Column("reference", "text", "As in `demand`."),
        Column("priority", "integer", "As in `demand`."),
        Column("customer", "text", "As in `demand`."),
    ),
    table(
        "vehicle_arrivals",
        "Vehicles on the road at the plan's start. Their loads go in `receipts`.",
        required(VEHICLE),
        required(SITE),
        required(moment("arrives_at", "When they are free at the site.")),
        required(count("Vehicles.")),
    ),
    table(
        "machine_state",
        "What a machine is doing at the plan's start. One without a row is idle and clean.",
        MACHINE,
        required(identifier("mode", "The mode that it is in or, if idle, was last in.")),
        required(keyword("phase", "What it is doing.", *PHASES)),
        duration("elapsed", "How long the phase has lasted. For a setup or cleanup, in open time."),
        amount("made", "In a run: what the campaign has made so far.", unit="machine"),
        identifier("previous_mode", "In a setup: the mode of the campaign before."),
        moment("ends_at", "In a setup or cleanup: it ends at the first boundary from then. Empty: when it is done."),
        key=1,
    ),
    table(
        "firm_shipments",
        "Shipments that the plan must make. Under `service`, a transfer may wait.",
        *SHIPMENT,
        REFERENCE,
    ),
    table(
        "firm_trips",
        "Vehicle trips that the plan must make, exactly.",
        required(LANE),
        required(identifier("mode", "The vehicle's mode.")),
        DEPARTS,
        required(count("Vehicles.")),
    ),
    table(
        "firm_batches",
        "Batches that the plan must make. Under `service`, they may wait.",
        *BATCH,
        REFERENCE,
        Column(
            "due_at",
            "timestamp",
            "Makes it an open work order, which may be pulled in and leaves its period open.",
            since=3,
        ),
        FIXED,
    ),
    table(
        "firm_schedule",
        "What a machine must be doing in each period that starts between two times.",
        required(MACHINE),
        identifier("mode", "The mode. Empty when idle."),
        required(keyword("phase", "What it must be doing.", *PHASES)),
        required(moment("start", "From this time.")),
        required(moment("end", "Until just before this time.")),
    ),
    table(
        "previous_shipments",
        "An earlier plan's shipments, for `change_cost` and the rank `change`.",
        *SHIPMENT,
        *PREVIOUS,
    ),
    table("previous_batches", "An earlier plan's batches, for the same.", *BATCH, *PREVIOUS),
    table(
        "previous_orders",
        "The last plan's orders that are still open. Tonight's take their `order_id` and `change` from them.",
        Column("order_id", "text", "Its id."),
        required(keyword("kind", "As in `orders`.", "purchase", "work", "transfer")),
        required(PRODUCT),
        Column("source", "text", "As in `orders`."),
        Column("destination", "text", "As in `orders`."),
        required(amount("quantity", "Units.", unit=QUANTITY)),
        required(moment("release_at", "When it was to be released.")),
        required(moment("due_at", "When it was due.")),
        key=1,
    ),
    table(
        "eased_floors",
        "Rolling forward notes here how far it has eased a floor or ceiling. Only the next night reads it.",
        keyword("objective", "The objective that the floor holds.", *OBJECTIVES),
        Column("eased_by", "number", "The distance from the floor that you gave.", required=True, minimum=0),
        key=1,
    ),
)
