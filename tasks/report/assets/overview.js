// The plan at a glance: what needs action, key figures, and revenue against costs. These always cover the whole plan.

const STATUSES = {
  optimal: ["Optimal", "good", "No plan is better by more than the gap."],
  feasible: ["Feasible", "warn", "The plan keeps every rule. The search ended before it reached the wanted gap."],
  refused: ["Refused", "bad", "The plan keeps every rule, but its gap is not within max_gap."],
  cancelled: ["Cancelled", "bad", "The run was cancelled."],
  infeasible: ["Infeasible", "bad", "No plan can keep every rule of this case."],
  unbounded: ["Unbounded", "bad", "The objective can grow without end: a limit is missing from this case."],
  no_plan: ["No plan", "bad", "The search ended before it found a plan. Try a longer time limit."],
  invalid: ["Invalid", "bad", "The input has errors."],
  failed: ["Failed", "bad", "The run failed, and published no plan."],
  killed: ["Killed", "bad", "The run was killed before it published a plan."],
};
const statusOf = (run) => STATUSES[run.status] ?? [words(run.status), "bad", "This run has no plan."];
const statusBadge = (run) => badge(...statusOf(run));
const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");

// What a reader must know before looking at any figure of a plan.
function alerts(run) {
  const alert = (tone, title, text) =>
    element(`p.alert.${tone}`, element("b", run.label ? `${run.label}: ${title} ` : `${title} `), sentence(text));
  const [name, tone, meaning] = statusOf(run);
  const withheld = run.objective != null && tone === "bad";
  return [
    withheld && alert("bad", `${name}: this is not the plan in force.`, run.message ?? meaning),
    run.caution && alert("warn", "This plan may be poor.", run.caution),
  ].filter(Boolean);
}

const COST_NAMES = {
  purchase: "Purchases",
  order: "Order costs",
  expiry: "Expired stock",
  dispatch: "Shipments and trips",
  transport: "Transport per unit",
  batch: "Batches",
  setup: "Setups",
  changeover: "Changeovers",
  backorder: "Backorders",
  lost_sale: "Lost sales",
  safety_stock: "Below safety stock",
  target_stock: "Off target stock",
};
const categoryName = (category) => COST_NAMES[category] ?? words(category);

const MONEY_OBJECTIVES = ["profit", "revenue", "cost", "service"];
// Service ranks demand and safety stock first, and reports the cost at which it meets them.
const objectiveName = (run) => words(run.objective_name === "service" ? "cost" : (run.objective_name ?? "objective"));
const objectiveFormat = (run) =>
  run.objective_name === "fill_rate" ? percent : MONEY_OBJECTIVES.includes(run.objective_name) ? money : number;

const hasRevenue = (run) => Math.abs(run.revenue) > NOISE;

const tile = (name, value, note) =>
  element("div.tile", element("span", name), element("strong", value), element("small", note));

const total = (counts) => sum(Object.values(counts));

// Each leads to its list.
function actions() {
  const action = (section, tone, ...texts) =>
    Object.assign(element(`a.action.${tone}`, ...tile(...texts).children), { href: `#${section}` });
  const listed = (counts) =>
    Object.entries(counts)
      .map(([name, count]) => `${whole(count)} ${name.replace("_", " ")}`)
      .join(", ");
  const { release, reschedules } = DATA.actions;
  const { same = 0, ...changes } = DATA.actions.changes;
  const { due, late, short } = RUN.customer_orders;
  const next = () => `the next on ${localDay(DATA.orders[0].release_at)}`;
  const shown = [
    ROLLED &&
      action(
        total(changes) ? "changed" : "orders",
        "plain",
        "New or changed",
        whole(total(changes)),
        listed({ ...changes, same }),
      ),
    hasRows(PACKED.orders) &&
      action(
        total(release) ? "release" : "orders",
        "plain",
        "To release now",
        whole(total(release)),
        listed(release) || next(),
      ),
    total(reschedules) > 0 &&
      action(
        "reschedules",
        reschedules.expedite ? "bad" : "plain",
        "Open orders to change",
        whole(total(reschedules)),
        listed(reschedules),
      ),
    due > 0 &&
      action(
        "customers",
        late + short ? "bad" : "good",
        "Late customer orders",
        `${whole(late + short)} of ${whole(due)}`,
        short ? `${whole(short)} never complete in this plan` : `${percent(1 - late / due)} on time`,
      ),
  ].filter(Boolean);
  return shown.length > 0 && element("div.tiles", shown);
}

const averageStock = () =>
  RUN.stock_value > 0
    ? tile("Average stock", headline(RUN.stock_value, money), "by value")
    : tile("Average stock", headline(RUN.average_stock), "units of all products");

function keyFigures() {
  const share = (amount, text) => (RUN.revenue > NOISE ? `${percent(amount / RUN.revenue)} ${text}` : "");
  const unmet = [
    RUN.lost > NOISE && `${headline(RUN.lost)} lost`,
    RUN.open > NOISE && `${headline(RUN.open)} left open`,
    RUN.waits && "counts what is delivered late",
  ];
  const tiles = new Map([
    ["profit", tile("Profit", headline(RUN.profit, money), share(RUN.profit, "margin"))],
    ["revenue", tile("Revenue", headline(RUN.revenue, money), "billed in the horizon")],
    ["cost", tile("Costs", headline(RUN.cost, money), share(RUN.cost, "of revenue"))],
    ["fill_rate", tile("Fill rate", percent(RUN.fill_rate), unmet.filter(Boolean).join(", ") || "no demand is lost")],
  ]);
  tiles.set("average_stock", averageStock());
  const service = RUN.objective_name === "service";
  if (service) tiles.set("cost", tile("Costs", headline(RUN.cost, money), "service comes first, then cost"));
  // Where all demand waits until it is met, 100% would read as "nothing is late".
  if (service && RUN.waits && RUN.fill_rate > 1 - NOISE) tiles.delete("fill_rate");
  const chosen = service ? "cost" : (RUN.objective_name ?? "profit");
  const first = tiles.get(chosen) ?? tile(objectiveName(RUN), headline(RUN.objective), "the objective");
  for (const name of [chosen, ...(hasRevenue(RUN) ? [] : ["profit", "revenue"])]) tiles.delete(name);
  const rivals = service ? "no plan with this service" : "no plan";
  const proof =
    RUN.bound == null ? "no bound is proven" : `${rivals} beats ${headline(RUN.bound, objectiveFormat(RUN))}`;
  return element("div.tiles.figures", first, [...tiles.values()], tile("Gap", percent(RUN.gap), proof));
}

// Said only where deliveries do not follow from the horizon's demand alone.
function serviceNote() {
  const some = (key, text) => RUN[key] > NOISE && text.replace("#", headline(RUN[key]));
  const reasons = [
    some("opening_backlog", "Orders for another # were open at the start, and count in the fill rate."),
    some("surplus", "A surplus of # reaches markets as receipts or firm shipments, meets no demand and earns nothing."),
    some("dumped", "Markets with a negative price take # more, which counts as dumped and not as demand."),
  ].filter(Boolean);
  const totals = `Demand is ${headline(RUN.demand)}, and deliveries are ${headline(RUN.served)}.`;
  return reasons.length ? [element("p.about.service", [totals, ...reasons].join(" "))] : [];
}

function waterfall() {
  const step = (name, value, color, base) => ({ name, value, color, base, text: money(value) });
  if (!hasRevenue(RUN)) {
    const costs = RUN.costs.map(([category, cost]) => step(categoryName(category), cost, COLOR.red));
    return barChart("Costs", [...costs, step("All costs", RUN.cost, COLOR.blue)]);
  }
  let left = RUN.revenue;
  const costs = RUN.costs.map(([category, cost]) =>
    step(categoryName(category), -cost, COLOR.red, (left -= cost) + cost),
  );
  const bars = [step("Revenue", RUN.revenue, COLOR.green), ...costs, step("Profit", RUN.profit, COLOR.blue)];
  return barChart("Revenue, costs and profit", bars, Math.max(24, Math.min(56, 290 / bars.length)));
}

const RANK_ORDER = "A later rank only chooses among plans that tie on the earlier ones.";
const rankFormat = (rank) =>
  MONEY_OBJECTIVES.includes(rank.rank) ? money : rank.rank === "fill_rate" ? percent : number;

const saysSomething = (rank) =>
  rank.value !== 0 || !["firm", "safety_stock", "preference", "change"].includes(rank.rank);

function ranks() {
  const figure = (title, key) => numberColumn(title, key, (value, rank) => rankFormat(rank)(value));
  const columns = [
    textColumn("Rank", "rank", words),
    RUN.ranks.some((rank) => rank.priority != null) && numberColumn("Priority", "priority"),
    textColumn("What it counts", "measure"),
    figure("Value", "value"),
    figure("Bound", "bound"),
    numberColumn("Gap", "gap", percent),
  ];
  const shown = card(
    "What the plan is judged on, in order",
    RANK_ORDER,
    table(RUN.ranks.filter(saysSomething), columns, 20),
  );
  return Object.assign(shown, { id: "ranks" });
}

const overview = () => [...alerts(RUN), actions(), keyFigures(), ...serviceNote()];

function results() {
  const columns = [
    textColumn("Category", (row) => categoryName(row.category)),
    textColumn("Where", "entity", (entity) => itemName(entity) ?? NOTHING),
    numberColumn("Amount", "amount", money),
  ];
  return [
    RUN.ranks.length > 1 && ranks(),
    element(
      "div.columns",
      (hasRevenue(RUN) || RUN.costs.length > 0) &&
        card(hasRevenue(RUN) ? "Revenue against costs" : "Costs", null, waterfall()),
      DATA.ledger.length > 0 && card("Largest ledger entries", leftOut("ledger")[0], table(DATA.ledger, columns, 7)),
    ),
  ];
}
