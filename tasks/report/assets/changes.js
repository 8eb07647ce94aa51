// What changed against the baseline: customers' orders, the orders to place, and the input.

const runColumn = () => DATA.runs.length > 2 && textColumn("Run", (row) => DATA.runs[row.run].label);
const runChoice = () => DATA.runs.length > 2 && choice("Run", (row) => DATA.runs[row.run].label);
const changedItem = () => itemColumn("Item", "product", itemName);

// Shows the later value, and below it the earlier one where they differ. `column` reads one of the two.
function beforeAndAfter(column, title, key, isNew = (row) => row.change === "new") {
  const [before, after] = ["before", "after"].map((side) => column(`${title} ${side}`, `${key}_${side}`));
  const show = (_, row) => {
    const [was, is] = [before, after].map((side) => side.show(side.value(row), row));
    return row.change === "dropped" ? element("s", was) : withNote(is, !isNew(row) && was !== is && `was ${was}`);
  };
  const value = (row) => after.value(row) ?? before.value(row);
  return { ...after, title, value, show, saved: [savedFields([before])[0], ...savedFields([after])] };
}

function customerChanges() {
  const deliveryColumn = (title, key) => timeColumn(title, key, (at) => (at == null ? "never" : localDay(at)));
  const due = beforeAndAfter(dayColumn, "Due", "due_at");
  const columns = [
    runColumn(),
    badgeColumn("Change", "change", { later: "bad", new: "warn", sooner: "good" }),
    numberColumn("Days", "days", (days) => signed(days)),
    textColumn("Order", "reference"),
    !SHORT_FORM && textColumn("Market", "market"),
    anyHas(DATA.customer_changes, "customer") && textColumn("Customer", "customer"),
    changedItem(),
    beforeAndAfter(quantityColumn, "Quantity", "quantity"),
    due,
    beforeAndAfter(deliveryColumn, "Delivered", "delivered_at"),
    DATA.customer_changes.some((row) => row.short_before || row.short_after) &&
      beforeAndAfter(quantityColumn, "Short", "short"),
    ...causeColumns(DATA.customer_changes),
  ];
  const choices = [runChoice(), choice("Change", "change", words), choice("Customer", "customer")];
  if (!DATA.customer_changes.length) return empty("No customer's order is later or sooner.");
  return ifAny(DATA.customer_changes, (rows) =>
    workList({ name: "customer-changes", rows, columns, choices, date: due, size: 10 }),
  );
}

function orderChanges() {
  const release = beforeAndAfter(dayColumn, "Release", "release_at");
  const columns = [
    runColumn(),
    badgeColumn("Change", "change", CHANGE_TONES),
    textColumn("Kind", "kind", words),
    changedItem(),
    textColumn(SHORT_FORM ? "Supplier" : "From", "source"),
    DATA.sites.length > 1 && textColumn("To", "destination"),
    beforeAndAfter(quantityColumn, "Quantity", "quantity"),
    release,
    beforeAndAfter(dayColumn, "Due", "due_at"),
  ];
  const choices = [
    runChoice(),
    choice("Change", "change", words),
    choice("Kind", "kind", words),
    choice("Supplier", supplierOf),
  ];
  return ifAny(DATA.order_changes, (rows) =>
    workList({ name: "order-changes", rows, columns, choices, date: release, size: 10 }),
  );
}

function inputChanges() {
  const rows = [...DATA.setting_changes, ...DATA.input_changes];
  if (!rows.length) return empty("No difference in the stored inputs.");
  const cell = (key) => (row) => (row[key] == null ? null : String(row[key]));
  const columns = [
    runColumn(),
    textColumn("Table", "table"),
    numberColumn("Row", "row", (row) => `${row ?? NOTHING}`),
    textColumn("Of", "key"),
    badgeColumn("Change", "change", { added: "good", removed: "bad" }),
    textColumn("Column", "column"),
    textColumn("Before", cell("before")),
    textColumn("After", cell("after")),
  ];
  const choices = [runChoice(), choice("Table", "table"), choice("Change", "change", words)];
  return workList({ name: "input-changes", rows, columns, choices, size: 10 });
}
