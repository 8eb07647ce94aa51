// What becomes of customers' orders: what ships when, and what a late one waits for.

const ORDER_TONES = { short: "bad", late: "warn", on_time: "good" };
const CAUSE_NAMES = { receipt: "Open order", ...(SHORT_FORM && { resource_capacity: "Work centre hours" }) };
const causeName = (cause) => CAUSE_NAMES[cause] ?? words(cause);
const SUPPLY_NAMES = { stock: "Stock on hand", receipt: "Open order", order: "Planned order" };
const stepsByRow = once(() => new Map(groups(DATA.chains, field("row")).map((steps) => [steps[0].row, steps])));

function shipments(order, steps) {
  const shipped = steps.filter((step) => step.level === 0).sort((a, b) => a.used_at - b.used_at);
  const parts = groups(shipped, field("used_at")).map(
    (same) => `${quantityOf(sum(same, field("quantity")), order.product)} on ${localDay(same[0].used_at)}`,
  );
  const never = order.short > 0 && `${quantityOf(order.short, order.product)} not within the plan`;
  const known = parts.length > 0 || order.delivered_at == null;
  const all = known ? [...parts, never].filter(Boolean) : [`complete on ${localDay(order.delivered_at)}`];
  return element("p.ships", element("b", "Ships: "), all.join("; "));
}

// Each step is followed by what goes into it. Among equals, the way to what the order waits for comes first.
function asTree(steps) {
  const below = new Map(groups(steps, (step) => step.parent ?? null).map((same) => [same[0].parent ?? null, same]));
  const branch = (step) => [step, ...branches(step.step)];
  const waits = (part) => Number(part.some((step) => step.waits));
  const branches = (parent) =>
    (below.get(parent) ?? [])
      .map(branch)
      .sort((a, b) => waits(b) - waits(a))
      .flat();
  return branches(null);
}

function chain(steps) {
  const indented = (product, { level }) => styled(element("span.step", itemLink(product)), { "--level": level });
  const marked = (supply, { waits }) => [SUPPLY_NAMES[supply], waits && " ", waits && badge("Waits for this", "bad")];
  const columns = [
    textColumn("Item", "product", indented),
    textColumn("Supply", "supply", marked),
    textColumn("Order", (step) => step.supply_reference ?? step.order_id),
    quantityColumn("Quantity", "quantity"),
    anyHas(steps, "source") && textColumn("From", "source"),
    DATA.sites.length > 1 && textColumn("At", "site"),
    dayColumn("Release", "release_at"),
    dayColumn("There on", "available_at"),
    dayColumn("Used on", "used_at"),
  ];
  return table(asTree(steps), columns, 25);
}

function showOrder(order) {
  const steps = stepsByRow().get(order.row) ?? [];
  const title = `Order ${order.reference ?? "without a reference"}: ${quantityOf(order.quantity, order.product)}`;
  const noChain = order.delivered_at != null && element("p", "This page holds no chain for it.");
  const content = card(
    `${title} of ${itemName(order.product)}, due ${localDay(order.due_at)}`,
    null,
    shipments(order, steps),
    order.message && element("p.why", element("b", "Why: "), order.message),
    steps.length ? chain(steps) : noChain,
  );
  const dialog = element(
    "dialog",
    button("Close", () => dialog.close()),
    content,
  );
  dialog.onclick = ({ target }) => (target === dialog || target.closest("a")) && dialog.close();
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}

const causeColumns = (rows) =>
  anyHas(rows, "cause") ? [textColumn("Cause", "cause", causeName), sentenceColumn("Why", "message")] : [];

function customerColumns(rows) {
  const open = (reference, order) =>
    Object.assign(
      button(reference ?? "Show", () => showOrder(order)),
      { className: "link" },
    );
  return [
    textColumn("Order", "reference", open),
    !SHORT_FORM && textColumn("Market", "market"),
    SHORT_FORM && SHOWS_SITES && textColumn("Site", (row) => row.sites?.join(", ")),
    anyHas(rows, "customer") && textColumn("Customer", "customer"),
    anyHas(rows, "priority") && numberColumn("Priority", "priority"),
    itemColumn(),
    quantityColumn("Quantity", "quantity"),
    dayColumn("Due", "due_at"),
    dayColumn("Delivered", "delivered_at"),
    badgeColumn("Status", "status", ORDER_TONES),
    rows.some((row) => row.days_late) && numberColumn("Days late", "days_late", (days) => number(days || null)),
    rows.some((row) => row.short) && numberColumn("Short", "short", (short) => exact(short || null)),
    ...causeColumns(rows),
  ];
}

function customerOrders() {
  const columns = customerColumns(DATA.customers);
  const choices = [
    choice("Status", "status", words),
    choice("Customer", "customer"),
    choice("Cause", "cause", causeName),
  ];
  return ifAny(DATA.customers, (rows) =>
    workList({ name: "customer-orders", rows, columns, choices, date: dayColumn("Due", "due_at"), size: 10 }),
  );
}
