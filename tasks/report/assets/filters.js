// The site and product filters. They narrow the whole page, and each list has further ones of its own.

const FILTER = { site: null, product: null };
const NODE_KINDS = new Map(DATA.nodes);
const kindOf = (node) => NODE_KINDS.get(node) ?? "site";

const PLACE_KEYS = ["node", "site", "sites", "market", "supplier", "source", "origin", "destination"];
const sitesOf = (row) => PLACE_KEYS.flatMap((key) => row[key]);
const productsOf = (row) => [row.product, row.products].flat();
const atSite = (row) => FILTER.site == null || sitesOf(row).includes(FILTER.site);
const ofProduct = (row) => FILTER.product == null || productsOf(row).includes(FILTER.product);
const filtered = (rows) => rows.filter((row) => atSite(row) && ofProduct(row));

// Says so where the filters hide every row.
function ifAny(rows, draw) {
  const shown = filtered(rows);
  if (shown.length) return draw(shown);
  const chosen = [FILTER.site, itemName(FILTER.product)].filter((name) => name != null);
  return empty(`Nothing here for ${chosen.join(" and ")}.`);
}

function filterControls(onChange) {
  const options = (names, text = (name) => name) => [...names].sort(byName).map((name) => new Option(text(name), name));
  // A short form's markets are made up, and so may be the names of its suppliers' nodes.
  const places = () =>
    groups([...DATA.sites, ...(SHORT_FORM ? [] : NODE_KINDS.keys())], kindOf)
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
  if (!SECTIONS.some((section) => section.filtered)) return [];
  const products = () => options(UNITS.keys(), itemName);
  return [SHOWS_SITES && control("site", places), control("product", products)].filter(Boolean);
}
