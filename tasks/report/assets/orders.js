// What to release, and which open orders should move.

const badgeColumn = (title, key, tones) =>
  textColumn(title, key, (value) => (value == null ? NOTHING : badge(words(value), tones[value] ?? "plain")));
const dayColumn = (title, key) => timeColumn(title, key, localDay);
const quantityOf = (value, product) => `${exact(value)} ${UNITS.get(product) ?? ""}`.trim();
const quantityColumn = (title, key) => ({
  ...numberColumn(title, key, (value, row) => quantityOf(value, row.product)),
  saved: [[title, field(key)], ...(HAS_UNITS ? [["Unit", (row) => UNITS.get(row.product)]] : [])],
});
const itemColumn = (title = "Item", key = "product", show = itemLink) => ({
  ...textColumn(title, key, show),
  saved: [[title, field(key)], ...(HAS_DESCRIPTIONS ? [["Description", (row) => DESCRIPTIONS.get(row[key])]] : [])],
});
const anyHas = (rows, key) => rows.some((row) => row[key] != null);

const CHANGE_TONES = { new: "good", moved: "warn", resized: "warn", dropped: "bad" };
const ROLLED = Object.keys(DATA.actions?.changes ?? {}).length > 0;
const isChanged = (order) => order.change != null && order.change !== "same";
const supplierOf = (order) => (order.kind === "purchase" ? order.source : null);
// A short form's work is known by its work centres, and any other by its machine.
const whereFrom = (order) => order.source ?? order.work_centres;
const workCentresOf = memoized((names) => {
  const known = RESOURCES.filter((name) => `, ${names}, `.includes(`, ${name}, `));
  return known.length ? known : [names];
});

// Below a value that has changed since the last plan stands what it was.
const withEarlier = (column, key) => ({
  ...column,
  show: (value, row) => {
    const was = row[`${key}_before`];
    return withNote(column.show(value, row), was != null && was !== value && `was ${column.show(was, row)}`);
  },
});

// `rows` are all that the list can show, so that its columns stay when it is filtered.
function orderColumns(rows) {
  const inOtherUnit = (row) => row.order_unit != null && row.order_unit !== UNITS.get(row.product);
  const asOrdered = (row) => inOtherUnit(row) && `${exact(row.order_quantity)} ${row.order_unit}`;
  const quantity = withEarlier(quantityColumn("Quantity", "quantity"), "quantity");
  const ordered = [
    ["Order quantity", field("order_quantity")],
    ["Order unit", field("order_unit")],
  ];
  return [
    withEarlier(dayColumn("Release", "release_at"), "release_at"),
    {
      ...textColumn("Kind", "kind", (kind, row) => [words(kind), row.firm && " ", row.firm && badge("Firm", "plain")]),
      saved: [
        ["Kind", field("kind")],
        ["Firm", (row) => (row.firm ? "firm" : null)],
      ],
    },
    itemColumn(),
    {
      ...quantity,
      show: (value, row) => withNote(quantity.show(value, row), asOrdered(row)),
      saved: [...quantity.saved, ...(rows.some(inOtherUnit) ? ordered : [])],
    },
    textColumn(SHORT_FORM ? "Supplier or work centre" : "From", whereFrom),
    DATA.sites.length > 1 && textColumn("To", "destination"),
    withEarlier(dayColumn("Due", "due_at"), "due_at"),
    rows.some((row) => row.cost) && numberColumn("Cost", "cost", money),
    ROLLED && badgeColumn("Change", "change", CHANGE_TONES),
    anyHas(rows, "reference") && textColumn("Reference", "reference"),
    anyHas(rows, "order_id") && textColumn("Order", "order_id", (id) => element("code", id)),
  ];
}

function orderList(name, all, size) {
  const columns = orderColumns(all);
  const cost = (rows) => sum(rows, (row) => row.cost);
  const choices = [
    choice("Kind", "kind", words),
    choice("Supplier", supplierOf),
    choice(SHORT_FORM ? "Work centre" : "Resource", (row) => row.work_centres && workCentresOf(row.work_centres)),
    !SHORT_FORM && choice("Machine", (row) => (row.kind === "work" ? row.source : null)),
    ROLLED && choice("Change", "change", words),
  ];
  const foot = (rows) => cost(rows) > 0 && `cost ${money(cost(rows))}`;
  return ifAny(all, (rows) => workList({ name, rows, columns, choices, date: columns[0], foot, size }));
}

const allOrders = () =>
  DATA.lists_orders
    ? orderList("orders", DATA.orders, 15)
    : empty("This run was stored without its orders. Plan it again to list them.");
const changedOrders = () => orderList("changed-orders", DATA.orders.filter(isChanged), 10);

function ordersToRelease() {
  const due = DATA.orders.filter((order) => order.release_at < DATA.actions.now_until);
  due.sort((a, b) => byName(a.kind, b.kind) || byName(whereFrom(a) ?? "", whereFrom(b) ?? ""));
  return orderList("release-now", due, 10);
}

const ACTION_TONES = { expedite: "bad", pull_in: "warn" };

function rescheduleColumns(rows) {
  return [
    badgeColumn("Action", "action", ACTION_TONES),
    textColumn("Order", "reference"),
    anyHas(rows, "supplier") && textColumn("Supplier", "supplier"),
    itemColumn(),
    DATA.sites.length > 1 && textColumn("Site", "site"),
    quantityColumn("Quantity", "quantity"),
    dayColumn("Due", "due_at"),
    dayColumn("Planned for", "planned_at"),
    dayColumn("Needed", "needed_at"),
    numberColumn("Move by days", "days", (days) => signed(days)),
  ];
}

function reschedules() {
  const columns = rescheduleColumns(DATA.reschedules);
  const choices = [choice("Action", "action", words), choice("Supplier", "supplier")];
  return ifAny(DATA.reschedules, (rows) =>
    workList({ name: "reschedules", rows, columns, choices, date: dayColumn("Due", "due_at"), size: 10 }),
  );
}
