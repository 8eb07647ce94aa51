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
  ["forecast", "Forecast"],
  ["forecast_left", "Forecast after consumption"],
  ["ordered", "Customers' orders"],
  ["due", "Total demand"],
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

// How each view of the grid numbers its columns, from the local time at which a period starts.
const GRID_VIEWS = {
  Periods: (wall) => +wall,
  Days: (wall) => Math.floor(wall / 1000 / DAY),
  Weeks: (wall) => Math.floor((wall / 1000 / DAY + 3) / 7),
  Months: (wall) => wall.getUTCFullYear() * 12 + wall.getUTCMonth(),
};
let chosenGridView = null;

// A plan by the week has no days. Of views with the same columns, the coarsest name says most.
function gridViews(periods) {
  const views = Object.entries(GRID_VIEWS).map(([name, number]) => ({
    name,
    columns: groups(periods, ({ start }) => number(wallTime(start))),
  }));
  const longest = largest(periods.map(({ start, end }) => end - start));
  const fits = { Periods: true, Days: longest <= 25 * HOUR, Weeks: longest <= 7 * DAY + HOUR, Months: true };
  const fitting = views.filter(({ name }) => fits[name]);
  return fitting.slice(fitting[1].columns.length === periods.length && longest >= 23 * HOUR ? 1 : 0);
}

function gridTable(stock, columns, isMonths) {
  const valuesOf = (key) => (key === "opening" ? [stock.opening, ...valuesOf("closing")] : stock[key].split(","));
  const amount = (key, values, periods) => {
    const level = { opening: periods.slice(0, 1), closing: periods.slice(-1), backlog: periods.slice(-1) }[key];
    return sum(level ?? periods, ({ at }) => Number(values[at] ?? 0));
  };
  const isShown = ([key]) => ALWAYS_SHOWN.includes(key) || stock[key] || (key === "forecast_left" && stock.forecast);
  const wholeDays = columns.every(([{ start }]) => isMidnight(start));
  const heading = ([{ start }]) => {
    const wall = wallTime(start);
    const month = `${MONTHS[wall.getUTCMonth()]} ${wall.getUTCFullYear()}`;
    const day = withNote(dayAndMonth(wall), wholeDays ? WEEKDAYS[wall.getUTCDay()] : timeOfDay(start));
    return element("th.number", isMonths ? month : day);
  };
  const draw = (page) => {
    const line = ([key, title, sign]) => {
      const values = valuesOf(key);
      const cell = (periods) => {
        const value = amount(key, values, periods);
        return element("td.number", value || ["opening", "closing"].includes(key) ? exact(value) : "");
      };
      return element(`tr.${key}`, element("th", sign ? `${sign} ${title}` : title), page.map(cell));
    };
    const head = element("thead", element("tr", element("th", isMonths ? "Month" : "From"), page.map(heading)));
    return element("div.scroll", element("table.grid", head, element("tbody", GRID_LINES.filter(isShown).map(line))));
  };
  return paged(columns, GRID_PERIODS, draw);
}

function gridCard(stock) {
  const views = gridViews(periodsOf(DATA.grids[stock.grid]));
  const holder = element("div");
  const show = () => {
    const view = views.find(({ name }) => name === chosenGridView) ?? views[0];
    const choose = ({ name }) => {
      const pick = () => {
        chosenGridView = name;
        for (const grid of document.querySelectorAll(".grid-card")) grid.show();
      };
      return Object.assign(button(name, pick), { ariaPressed: name === view.name });
    };
    const switches = views.length > 1 && element("div.switch", views.map(choose));
    replaceContent(holder, switches, gridTable(stock, view.columns, view.name === "Months"));
  };
  show();
  return Object.assign(element("div.card.grid-card", SHOWS_SITES && element("h3", `At ${stock.node}`), holder), {
    show,
  });
}

function recipeCard(title, links, key) {
  const amount = (least, { most }) => (least === most ? exact(least) : `${exact(least)} to ${exact(most)}`);
  const named = (product, { kind }) =>
    withNote(itemLink(product), kind === "alternative" && "one of several alternatives");
  const columns = [itemColumn("Item", key, named), numberColumn("Per unit", "least", amount)];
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
  const listed = (title, rows, columnsOf) => rows.length > 0 && card(title, null, table(rows, columnsOf(rows)));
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
    listed("Orders", own(DATA.orders), orderColumns),
    listed("Open orders to change", own(DATA.reschedules), rescheduleColumns),
    listed("Customer orders", own(DATA.customers), customerColumns),
  ];
}

// An item whose id is just what was typed comes first.
function matchingItems(wanted) {
  const found = DATA.items.filter((item) => holdsAll(`${item.product} ${item.description ?? ""}`, wanted));
  const isExact = (item) => item.product.toLowerCase() === wanted.join(" ");
  return [...found.filter(isExact), ...found.filter((item) => !isExact(item))];
}

function items() {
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
  replaceContent(
    page,
    itemPage(chosenItem() ?? DATA.items.find(({ product }) => product === DATA.orders[0]?.product) ?? DATA.items[0]),
  );
  return [card(null, null, input, matches), page];
}

function goToItem() {
  const item = chosenItem();
  const page = document.getElementById("item");
  if (!item || !page) return;
  replaceContent(page, itemPage(item));
  document.getElementById("items").scrollIntoView();
}
