// The site and product filters. They offer every name that occurs in the page's data.

const FILTER = { site: null, product: null };
const NODE_KINDS = new Map(DATA.nodes);
const kindOf = (node) => NODE_KINDS.get(node) ?? "site";

const sitesOf = (row) => [row.node, row.market, row.supplier, row.origin, row.destination, row.sites].flat();
const productsOf = (row) => [row.product, row.products].flat();
const atSite = (row) => FILTER.site == null || sitesOf(row).includes(FILTER.site);
const ofProduct = (row) => FILTER.product == null || productsOf(row).includes(FILTER.product);
const filtered = (rows) => rows.filter((row) => atSite(row) && ofProduct(row));

// Tells a plan that has no such rows from a filter that hides them.
function ifAny(rows, otherwise, draw) {
  if (!rows.length) return empty(otherwise);
  const shown = filtered(rows);
  if (shown.length) return draw(shown);
  const chosen = [FILTER.site, FILTER.product].filter((name) => name != null);
  return empty(`Nothing here for ${chosen.join(" and ")}.`);
}

function filterControls(onChange) {
  const lists = ["flows", "machines", "trips", "stocks", "markets", "bottlenecks"];
  const rows = once(() =>
    [...lists.map((key) => DATA[key]), DATA.shortages?.causes, ...Object.values(DATA.differences ?? {})].flatMap(
      (list) => list ?? [],
    ),
  );
  const named = (namesOf) =>
    distinct(rows().flatMap(namesOf))
      .filter((name) => name != null)
      .sort(byName);
  const options = (names, text = (name) => name) => names.map((name) => new Option(text(name), name));
  const places = () =>
    groups(named(sitesOf), kindOf)
      .map((names) => Object.assign(element("optgroup", options(names)), { label: `${words(kindOf(names[0]))}s` }))
      .sort((a, b) => byName(b.label, a.label));
  const control = (key, choices) => {
    const select = Object.assign(element("select", new Option("All", "")), { id: `${key}-filter` });
    // Thousands of choices would hold up the opening.
    const fill = once(() => choices().map((choice) => select.appendChild(choice)));
    if (IS_LARGE) select.onfocus = select.onpointerdown = fill;
    else fill();
    select.onchange = () => {
      FILTER[key] = select.selectedIndex ? select.value : null;
      select.classList.toggle("set", FILTER[key] != null);
      onChange();
    };
    return element("label", words(key), select);
  };
  if (!IS_LARGE && !rows().length) return [];
  return [!SHORT_FORM && control("site", places), control("product", () => options(named(productsOf), itemName))].filter(Boolean);
}
