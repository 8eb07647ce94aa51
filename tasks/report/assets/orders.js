// What to release, what becomes of customers' orders, and which open orders should move.

const badgeColumn = (title, key, tones) =>
  textColumn(title, key, (value) => badge(words(value), tones[value] ?? "plain"));
const dayColumn = (title, key) => timeColumn(title, key, localDay);
const quantityColumn = (title, key) =>
  numberColumn(title, key, (value, row) => `${exact(value)} ${UNITS.get(row.product) ?? ""}`.trim());
const itemColumn = (title = "Item", key = "product") => textColumn(title, key, itemLink);

// Shows the rows in which one of `keys` holds every word that is typed.
function searchable(rows, keys, hint, draw) {
  const holder = element("div", draw(rows));
  const text = (row) => [DESCRIPTIONS.get(row.product), ...keys.map((key) => row[key])].join(" ");
  const input = searchBox(hint, (wanted) => {
    const found = rows.filter((row) => holdsAll(text(row), wanted));
    replaceContent(holder, found.length ? draw(found) : empty("Nothing matches."));
  });
  return card(null, null, input, holder);
}

function orderTable(rows, size) {
  const columns = [
    dayColumn("Release", "release_at"),
    textColumn("Kind", "kind", (kind, row) => [words(kind), row.firm && " ", row.firm && badge("Firm", "plain")]),
    itemColumn(),
    quantityColumn("Quantity", "quantity"),
    rows.some((row) => row.batches > 1) && numberColumn("Batches", (row) => (row.kind === "work" ? row.batches : null)),
    textColumn(SHORT_FORM ? "Supplier" : "From", "source"),
    rows.some((row) => row.destination !== rows[0].destination) && textColumn("To", "destination"),
    dayColumn("Due", "due_at"),
    rows.some((row) => row.cost) && numberColumn("Cost", "cost", money),
  ];
  return table(rows, columns, size);
}

function orders() {
  const otherwise = DATA.lists_orders
    ? "This plan buys, makes and transfers nothing."
    : "This run was stored without its orders. Plan it again to list them.";
  return ifAny(DATA.orders, otherwise, (rows) =>
    searchable(rows, ["product", "source", "kind"], `Find an item${SHORT_FORM ? " or supplier" : ", supplier or machine"}`, (found) =>
      orderTable(found, 15),
    ),
  );
}

const ORDER_TONES = { short: "bad", late: "warn", on_time: "good" };
const SOURCE_NAMES = { receipt: "Open order", opening_stock: "Stock on hand", batch: SHORT_FORM ? "Work order" : "Batch" };
const linksByUse = once(() => new Map(DATA.customers.links.map((link) => [link.use, link])));

// Each step is the source that comes last for the step before it.
function waitsFor(order) {
  const steps = new Set();
  for (let link = linksByUse().get(order.use); link && !steps.has(link); link = linksByUse().get(link.source))
    steps.add(link);
  const columns = [
    textColumn("Waits for", (link) => SOURCE_NAMES[link.source_kind] ?? words(link.source_kind)),
    itemColumn(),
    quantityColumn("Quantity", "quantity"),
    textColumn("From", "origin"),
    !SHORT_FORM && textColumn("At", "node"),
    dayColumn("There by", "source_at"),
  ];
  const isShown = (link) => !SHORT_FORM || link.source_kind !== "shipment";
  const none = order.delivered_at == null ? "The plan does not complete it." : "This run published no pegging.";
  return card(
    `Order ${order.reference ?? "without a reference"}: ${exact(order.quantity)} of ${itemName(order.product)}`,
    order.message,
    steps.size ? table([...steps].filter(isShown), columns, 20) : element("p", none, " See ", itemLink(order.product), "."),
  );
}

function customerTable(rows) {
  const detail = element("div.waits");
  const open = (reference, order) => {
    const show = () => {
      replaceContent(detail, waitsFor(order));
      detail.scrollIntoView({ block: "nearest" });
    };
    return Object.assign(button(reference ?? "Show", show), { className: "link" });
  };
  const columns = [
    textColumn("Order", "reference", open),
    !SHORT_FORM && textColumn("Market", "market"),
    rows.some((row) => row.customer != null) && textColumn("Customer", "customer"),
    rows.some((row) => row.priority != null) && numberColumn("Priority", "priority"),
    itemColumn(),
    quantityColumn("Quantity", "quantity"),
    dayColumn("Due", "due_at"),
    dayColumn("Delivered", "delivered_at"),
    badgeColumn("Status", "status", ORDER_TONES),
    numberColumn("Short", (row) => row.short || null, exact),
    textColumn("Cause", "cause", words),
  ];
  return element("div", table(rows, columns), detail);
}

function customerOrders() {
  return ifAny(DATA.customers.orders, "This case has no customer orders.", (rows) =>
    searchable(rows, ["reference", "product", "customer", "market"], "Find an order, item or customer", customerTable),
  );
}

function openOrderTable(rows) {
  const columns = [
    badgeColumn("Advice", "advice", { too_late: "bad", not_needed: "warn" }),
    textColumn("Order", "reference"),
    itemColumn(),
    !SHORT_FORM && textColumn("Site", "node"),
    quantityColumn("Quantity", "quantity"),
    dayColumn("Arrives", "arrives_at"),
    dayColumn("Needed", "needed_at"),
    numberColumn("Move by days", "days", (days) => signed(days)),
    rows.some((row) => row.late_for) && textColumn("Late for", "late_for", words),
  ];
  return table(rows, columns);
}

function openOrders() {
  return ifAny(DATA.open_orders, "Every open order comes when it is needed.", (rows) =>
    card(null, null, openOrderTable(rows)),
  );
}
