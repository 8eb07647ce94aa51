"""A plan that was made without a rule is sound in every other way. The audit must name that rule."""

import pytest
from audit.variants import with_cells, without
from chainplan.tasks.audit import audit
from model.worked import EXAMPLES
from planning import solve_case

# The rule, the worked example, and what the plan ignores: a setting, a table, a column, or a column with a value.
IGNORED = [
    ("stock.on_hand", "stocks: only the opening level can leave", ("stocks.same_period_use", True)),
    ("stock.capacity", "stocks: dated capacity", "stocks.capacity"),
    ("stock.capacity", "stocks: no room without a row in force", "stocks.valid_from"),
    ("stock.final_min", "stocks: final minimum", "stocks.final_min"),
    ("ledger.amount", "stocks: safety stock is soft", "stocks.safety_stock"),
    ("storage.capacity", "stocks: shared storage across scales", "storage"),
    ("cross_dock.on_board", "stocks: a cross-dock holds what its vehicles hold", "nodes.cross_dock"),
    ("cross_dock.vehicles", "stocks: a cross-dock across scales", ("vehicle_modes.capacity", 20)),
    ("supply.capacity", "lanes: a supply's capacity holds over all lanes", "supplies.capacity_per_day"),
    ("supply.capacity", "time: a supplier's downtime", "downtime"),
    ("shipment.departure", "time: a lane's downtime", "downtime"),
    (
        "shipment.departure",
        "situations: a lane longer than the horizon",
        "lanes.lead_time",
        ("stocks.same_period_use", True),
    ),
    ("shipment.product", "lanes: lane products", "lane_products"),
    ("carrier.min_quantity", "lanes: a carrier's minimum", "lanes.min_quantity"),
    ("carrier.max_quantity", "lanes: a carrier's maximum is over all products", "lanes.max_quantity"),
    ("pipe.capacity", "lanes: products share a pipe", ("lanes.capacity_per_hour", 1.5)),
    ("pipe.capacity", "time: a pipe's calendar", "lanes.calendar"),
    ("vehicle.capacity", "lanes: the better load fills a vehicle", ("vehicle_modes.capacity", 21)),
    ("vehicle.product", "lanes: a trip is in one mode", ("vehicle_modes.mode", "cold")),
    ("fleet.on_hand", "lanes: the better load fills a vehicle", ("fleet.count", 2)),
    ("batch.rate", "time: shifts", "machines.calendar"),
    ("batch.min_batch", "machines: minimum batch", "outputs.min_batch"),
    ("batch.max_batch", "machines: maximum batch", "outputs.max_batch"),
    ("batch.rate", "machines: with no rate, a batch needs only an open machine", "downtime"),
    ("batch.multiple", "machines: batch multiple", "outputs.batch_multiple"),
    ("batch.shared_capacity", "machines: shared capacity", "modes.shared_capacity"),
    ("stock.on_hand", "machines: a recipe", "inputs"),
    ("resource.capacity", "machines: a resource's hours", ("resources.overtime_cost", 0)),
    ("resource.capacity", "time: a resource's calendar", "holidays"),
    ("campaign.setup", "campaigns: setup time and cost", ("modes.setup_time", "1h")),
    ("campaign.setup", "campaigns: the start in a changeover", "changeovers"),
    ("campaign.setup", "campaigns: changeovers depend on the sequence", "changeovers.time"),
    ("campaign.cleanup", "campaigns: cleanup time", ("modes.cleanup_time", "2h")),
    ("campaign.cleanup", "campaigns: the start in a cleanup", "machine_state"),
    ("campaign.opening_setup", "campaigns: the start in a setup", "machine_state"),
    ("campaign.min_quantity", "campaigns: the start in a campaign", ("machine_state.made", 3)),
    ("campaign.min_time", "situations: the start 2 hours into a campaign of 6", ("machine_state.elapsed", "3h")),
    ("campaign.max_time", "campaigns: maximum time", "modes.max_campaign_time"),
    ("campaign.mode", "campaigns: dated modes", "modes.valid_to"),
    ("campaign.changeover", "campaigns: a changeover without a row in force is forbidden", "changeovers"),
    ("market.lost", "markets: must serve at a loss", "markets.must_serve"),
    (
        "market.backlog",
        "situations: a chain without lead times",
        ("markets.backorders", True),
        ("lanes.lead_time", "6h"),
    ),
    ("market.final_backlog", "markets: accepted orders are delivered", ("markets.billing", "delivery")),
    ("market.revenue", "markets: order billing", ("markets.billing", "delivery")),
    ("market.max_lateness", "markets: maximum lateness", "markets.max_lateness"),
    ("market.substitute", "markets: dated substitutes", "substitutes.valid_from"),
    ("market.closed", "markets: a market without a row in force", "markets.valid_from"),
    ("price.max", "markets: a price ceiling", "markets.price_max"),
    ("price.min", "markets: a price floor", "markets.price_min"),
    ("firm.shipment", "commitments: firm shipments add up and are exact", "firm_shipments"),
    ("firm.trip", "commitments: firm trips", "firm_trips"),
    ("firm.batch", "commitments: a firm batch", "firm_batches"),
    ("firm.schedule", "campaigns: a firm idle time", "firm_schedule"),
    ("market.surplus", "commitments: goods on their way to a market", ("receipts.quantity", 20)),
    ("frozen.shipment", "commitments: frozen shipments", "frozen_zone"),
    ("frozen.batch", "commitments: frozen batches", "frozen_zone"),
    ("frozen.trip", "commitments: frozen trips", "frozen_zone"),
    ("ledger.amount", "commitments: a changed batch", "change_cost"),
    ("objective.floor", "objectives: a floor on the fill rate", "min_fill_rate"),
    ("objective.floor", "objectives: a ceiling on cost", "max_cost"),
]


@pytest.mark.parametrize("entry", IGNORED, ids=lambda entry: f"{entry[0]} in {entry[1]}")
def test_the_audit_names_the_rule_that_a_plan_ignores(entry):
    rule, example, *ignored = entry
    case = easier = EXAMPLES[example].case()
    for change in ignored:
        easier = without(easier, change) if isinstance(change, str) else with_cells(easier, *change)
    assert rule in {violation.rule for violation in audit(case, solve_case(easier).plan).violations}
