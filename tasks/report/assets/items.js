// One item at a time: its planning grid at each site, its recipe, its users and its orders.

const ITEM_ADDRESS = "#item=";
const MATCHES = 12;
const GRID_PERIODS = 60;

// [key, title, sign]. A line with a sign is part of the balance.
const GRID_LINES = [
  ["opening", "Opening stock"],
  ["customers", "To customers", "−"],
  ["recipes", "To recipes", "−"],
  ["transfers", "To other sites", "−"],
  ["withdrawals", "Withdrawals", "−"],
  ["open_orders", "Open orders", "+"],
  ["planned", "Planned orders", "+"],
  ["by_products", "By-products", "+"],
  ["expired", "Expired", "−"],
  ["closing", "Closing stock"],
  ["released", "Orders to release"],
  ["due", "Customer demand"],
  ["backlog", "Backlog"],
  ["lost", "Lost demand"],
];
const ALWAYS_SHOWN = ["opening", "customers", "recipes", "open_orders", "planned", "closing"];

function itemLink(product) {
  const link = Object.assign(element("a", itemName(product)), { href: ITEM_ADDRESS + encodeURIComponent(product) });
  // The address does not change when the item is shown already.
  link.addEventListener("click", () => link.hash === location.hash && goToItem());
  return link;
}

function chosenItem() {
  if (!location.hash.startsWith(ITEM_ADDRESS)) return null;
  return DATA.items.find(
    (item) => ITEM_ADDRESS + encodeURIComponent(item.product) === location.hash.replaceAll("%27", "'"),
  );
}

function gridCard(stock) {
  const edges = DATA.grids[stock.grid];
  const periods = periodsOf(edges);
  const valuesOf = (key) => {
    if (key === "opening") return [stock.opening, ...valuesOf("closing")];
    const cells = stock[key].split(",");
    return periods.map(({ at }) => Number(cells[at] ?? 0));
  };
  const lines = GRID_LINES.filter(([key]) => ALWAYS_SHOWN.includes(key) || stock[key]).map(([key, title, sign]) => ({
    key,
    title: sign ? `${sign} ${title}` : title,
    values: valuesOf(key),
  }));
  const wholeDays = edges.every(isMidnight);
  const heading = ({ start }) =>
    element("th.number", withNote(dayAndMonth(wallTime(start)), !wholeDays && timeOfDay(start)));
  const draw = (page) => {
    const line = ({ key, title, values }) => {
      const cell = ({ at }) =>
        element("td.number", values[at] || ["opening", "closing"].includes(key) ? exact(values[at]) : "");
      return element(`tr.${key}`, element("th", title), page.map(cell));
    };
    const head = element("thead", element("tr", element("th", "Period from"), page.map(heading)));
    return element("div.scroll", element("table.grid", head, element("tbody", lines.map(line))));
  };
  return card(!SHORT_FORM && `At ${stock.node}`, null, paged(periods, GRID_PERIODS, draw));
}

function recipeCard(title, links, key) {
  const amount = (least, { most }) => (least === most ? exact(least) : `${exact(least)} to ${exact(most)}`);
  const columns = [itemColumn("Item", key), numberColumn("Per unit", "least", amount)];
  return links.length > 0 && card(title, null, table(links, columns, 8));
}

function itemPage({ product, description }) {
  const own = (rows) => rows.filter((row) => row.product === product);
  const below = own(DATA.recipes);
  const above = DATA.recipes.filter((link) => link.component === product);
  const isByProduct = (link) => link.kind === "by_product";
  const isPart = (link) => !isByProduct(link);
  const grids = own(DATA.item_grids);
  const noGrid = below.some((link) => link.kind === "phantom")
    ? "A phantom has no stock. Recipes take its components in its place."
    : "This page holds no stock of this item.";
  const listed = (title, rows, draw) => rows.length > 0 && card(title, null, draw(rows));
  return [
    element("h3.item", product, element("small", [description, UNITS.get(product)].filter(Boolean).join(" · "))),
    grids.length ? paged(grids, 4, (page) => element("div.stack", page.map(gridCard))) : empty(noGrid),
    element(
      "div.cards",
      recipeCard("Components", below.filter(isPart), "component"),
      recipeCard("Used in", above.filter(isPart), "product"),
      recipeCard("By-products", below.filter(isByProduct), "component"),
      recipeCard("By-product of", above.filter(isByProduct), "product"),
    ),
    listed("Orders", own(DATA.orders), orderTable),
    listed("Open orders to change", own(DATA.open_orders), openOrderTable),
    listed("Customer orders", own(DATA.customers.orders), customerTable),
  ];
}

// An item whose id is just what was typed comes first.
function matchingItems(wanted) {
  const found = DATA.items.filter((item) => holdsAll(`${item.product} ${item.description ?? ""}`, wanted));
  const isExact = (item) => item.product.toLowerCase() === wanted.join(" ");
  return [...found.filter(isExact), ...found.filter((item) => !isExact(item))];
}

function items() {
  if (!DATA.items.length) return empty("This run has no items.");
  const matches = element("p.matches");
  const list = (wanted) => {
    const found = matchingItems(wanted);
    const more = found.length > MATCHES && element("span", `and ${whole(found.length - MATCHES)} more`);
    const links = found.slice(0, MATCHES).map((item) => itemLink(item.product));
    replaceContent(matches, links, more, !found.length && "No item matches.");
  };
  const input = Object.assign(searchBox(`Find one of ${counted(DATA.items.length, "item")}`, list), {
    id: "item-search",
  });
  input.onkeydown = (event) => event.key === "Enter" && matches.querySelector("a")?.click();
  list([]);
  const page = Object.assign(element("div.stack"), { id: "item" });
  replaceContent(page, itemPage(chosenItem() ?? DATA.items.find(({ product }) => product === DATA.orders[0]?.product) ?? DATA.items[0]));
  return [card(null, null, input, matches), page];
}

function goToItem() {
  const item = chosenItem();
  const page = document.getElementById("item");
  if (!item || !page) return;
  replaceContent(page, itemPage(item));
  document.getElementById("items").scrollIntoView();
}
