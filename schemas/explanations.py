"""The tables that say why a plan is as it is, or why there is none."""

from .declare import Column, Table, columns_of, table

CAUSES = {
    "overdue": "It was due before the plan's start, and ships at once.",
    "receipt": "An open order comes too late.",
    "other_demand": "Another order takes the goods or the hours.",
    "lead_time": "Nothing can get there in time.",
    "machine_capacity": "A machine has no time left, makes its largest batch, or is setting up, cleaning or closed.",
    "resource_capacity": "A shared resource has no hours left.",
    "supplier_limit": "A supplier can load no more.",
    "material": "The product or a component has no source beyond the stock on hand.",
    "fleet": "No vehicle is free.",
    "lane_capacity": "A carrier or a pipe is full or closed.",
    "storage": "There is no room to hold the goods.",
    "shelf_life": "The goods would expire before they can be used.",
    "lot_size": "A minimum or a multiple cannot be met.",
    "commitment": "A firm decision, the frozen zone, a closing stock or a floor stands in the way.",
    "not_worth_it": "It could be served, but the objective would be no better.",
    "search_limit": "The search ended early or at its gap, and there is room to serve it at a gain.",
    "unknown": "Trials showed that no limit is the cause, and found no other.",
}

SOURCES = ("shipment", "batch", "purchase", "receipt", "opening_stock")
SUPPLIES = ("stock", "receipt", "order")

_TABLES = (
    table(
        "shortages",
        "Each market period with lost or late demand, and its cause.",
        *columns_of("id", market="The market.", product="The demanded product."),
        *columns_of("timestamp", start="The period's start.", end="The period's end."),
        *columns_of("number", lost="Demand turned away.", late="Orders open at the period's end."),
        Column("cause", "keyword", "What stands in the way.", choices=tuple(CAUSES)),
        *columns_of(
            "id", entity="The machine, resource, supplier, vehicle type, lane, site or component, if one is known."
        ),
        *columns_of("text", message="The cause and its evidence, as a sentence."),
    ),
    table(
        "surpluses",
        "Each market period that gets more than it takes, and the input rows that send it.",
        *columns_of("id", market="The market.", product="The demanded product."),
        *columns_of("timestamp", start="The period's start.", end="The period's end."),
        *columns_of("number", surplus="Units that met no demand."),
        *columns_of("text", message="The receipts and firm shipments behind it, as a sentence."),
    ),
    table(
        "bottlenecks",
        "The use of every machine, resource, fleet and supply over the horizon, and what more of it is worth.",
        Column("kind", "keyword", "What it is.", choices=("machine", "resource", "fleet", "supplier")),
        *columns_of("id", entity="The machine, resource, vehicle type or supplier.", product="Suppliers: the product."),
        *columns_of("text", unit="`hour`, `vehicle hour` or `unit`."),
        *columns_of("number", used="Units used.", available="Units on hand. Empty: no limit."),
        *columns_of("number", utilisation="`used` ÷ `available`. Above 1 with overtime."),
        *columns_of("number", worth="What the objective gains from one more unit, in the period where that is most."),
        *columns_of("timestamp", worth_at="The start of that period. Empty when more is worth nothing."),
        *columns_of("text", basis="How `worth` was found, or why it is empty."),
    ),
    table(
        "pegging",
        "Which source feeds which use, first in, first out. A `source` is the `use` of the rows one step upstream.",
        *columns_of("integer", use="The number of the delivery, shipment or batch that takes the goods."),
        Column("use_kind", "keyword", "What takes them.", choices=("delivery", "shipment", "batch")),
        *columns_of("id", use_entity="Its market, lane or machine.", use_product="What it sells, carries or makes."),
        *columns_of("timestamp", use_at="The start of its period, or its departure."),
        *columns_of("number", use_quantity="Its whole quantity. For a batch: its yield and by-products."),
        *columns_of("id", node="Where the goods change hands.", product="What changes hands."),
        *columns_of("number", quantity="Units of `product` that this source gives to this use."),
        *columns_of("integer", source="The number of what brings the goods."),
        Column("source_kind", "keyword", "What brings them.", choices=SOURCES),
        *columns_of("id", source_entity="Its lane, machine, supplier or site, or a receipt's or lot's reference."),
        *columns_of("timestamp", source_at="When the goods are there."),
    ),
    table(
        "order_pegging",
        "The stock, open orders and planned orders behind each customer's order, through all levels.",
        *columns_of("text", reference="The customer order's `reference`."),
        *columns_of("integer", row="Its row in `demand`.", step="This supply's number within that row, from 1."),
        *columns_of("integer", parent="The `step` that takes it, or the first of several. Empty: it is shipped."),
        *columns_of("integer", level="0 for what is shipped, 1 for what goes into that, and so on."),
        Column("supply", "keyword", "Opening stock, an open order or a planned order.", choices=SUPPLIES),
        *columns_of("text", supply_reference="The `reference` of a receipt, a lot or a firm order."),
        *columns_of("text", order_id="A planned order's `order_id` in `orders`."),
        *columns_of("id", product="What it brings.", site="Where.", source="Its supplier, machine or sending site."),
        *columns_of("number", quantity="The units of it that serve this customer order."),
        *columns_of("timestamp", release_at="A planned order's release.", available_at="When the goods are there."),
        *columns_of("timestamp", used_at="When they are shipped, or when `parent` takes them."),
        *columns_of("flag", waits="The customer order is late, and waits for this supply."),
    ),
    table(
        "ledger_by_period",
        "The `ledger`, by product and period. Its amounts sum to those of `ledger`.",
        *columns_of("keyword", category="As in `ledger`."),
        *columns_of("id", entity="As in `ledger`.", product="Empty: the amount belongs to no one product."),
        *columns_of("timestamp", start="The period's start.", end="The period's end."),
        *columns_of("number", amount="With the sign that it has in `ledger`."),
    ),
    table(
        "product_details",
        "What the case says about each product, to join to the other tables.",
        *columns_of("id", product="The product."),
        *columns_of("text", description="Its description.", unit="Its unit."),
        *columns_of("number", value="What a unit in stock is worth.", price="What a unit sells for. Empty: not sold."),
        *columns_of("text", details="Your own columns of `items` or `products`, as a JSON object."),
    ),
    table(
        "conflicts",
        "The input rows that make a case infeasible.",
        *columns_of("integer", conflict="Rows with the same number contradict each other."),
        *columns_of("text", table="The input table, or `plan.toml`."),
        *columns_of("integer", row="Its row, as the user sees it."),
        *columns_of("text", column="The column or setting."),
        *columns_of("timestamp", at="The start of the first period concerned."),
        *columns_of("number", move="How far it must move to end the conflict: up if positive. Empty: not measured."),
        *columns_of("text", message="The whole conflict as a sentence, the same in each of its rows."),
    ),
)

EXPLANATION_TABLES: dict[str, Table] = {table.name: table for table in _TABLES}
