// The network with what flows through it over the horizon.

const NODE_STYLES = {
  supplier: { color: COLOR.amber, symbol: "diamond", size: 17 },
  site: { color: "#14263f", symbol: "square", size: 15 },
  market: { color: COLOR.green, symbol: "circle", size: 17 },
};
const LANE_COLORS = { vehicle: COLOR.blue, carrier: "#8493a8", pipe: "#2aa3b5" };
const OTHER_PRODUCTS = "(other products)";
const MOST_NODES = 36;
const MOST_LINKS = 80;
const MOST_BRANCHES = 10;
const MOST_LABELS = 25;

function linksOf(flows) {
  return groups(flows, (flow) => JSON.stringify([flow.origin, flow.destination]))
    .map((parts) => ({ ...parts[0], parts, quantity: sum(parts, (part) => part.quantity) }))
    .sort((a, b) => b.quantity - a.quantity);
}

// A large network is drawn as whole chains: each heavy link, with the heaviest way to it and on from it.
function mainChains(seeds, links) {
  const [chosen, nodes] = [new Set(), new Set()];
  const large = seeds.length > MOST_NODES;
  const branches = (seed, end) => [...chosen].filter((link) => link[end] === seed[end]).length;
  const follow = (link, from, to) => {
    const fresh = !nodes.has(link[to]) && nodes.size < MOST_NODES + 8;
    nodes.add(link[to]);
    chosen.add(link);
    const next = fresh && links.find((other) => other[from] === link[to] && !chosen.has(other));
    if (next) follow(next, from, to);
  };
  for (const seed of seeds) {
    const known = nodes.has(seed.origin) && nodes.has(seed.destination);
    if (chosen.size >= MOST_LINKS || (nodes.size >= MOST_NODES && !known)) continue;
    if (large && !known && Math.max(branches(seed, "origin"), branches(seed, "destination")) >= MOST_BRANCHES) continue;
    follow(seed, "origin", "destination");
    follow(seed, "destination", "origin");
  }
  return links.filter((link) => chosen.has(link));
}

const STEPS = 16;

function curve(route) {
  const backwards = route.at(-1).x <= route[0].x;
  const legs = route.length - 1;
  return Array.from({ length: legs * STEPS + 1 }, (_, step) => {
    const leg = Math.min(Math.floor(step / STEPS), legs - 1);
    const [from, to, along] = [route[leg], route[leg + 1], step / STEPS - leg];
    // The bow keeps a flow back apart from the flow out.
    const bow = backwards ? 0.25 * Math.sin((Math.PI * step) / (legs * STEPS)) : 0;
    const eased = along * along * (3 - 2 * along);
    return {
      x: from.x + (to.x - from.x) * along + (from.x === to.x ? bow : 0),
      y: from.y + (to.y - from.y) * eased + bow,
    };
  });
}

const through = (points) => ({ x: points.map((point) => point.x), y: points.map((point) => point.y) });

function linkTraces(links, routes) {
  const lines = links.map((link, at) => {
    const parts = link.parts.map(
      (part) => `${part.product ?? OTHER_PRODUCTS}: ${amountOf(part.quantity, part.product)} on ${part.lane}`,
    );
    return {
      points: curve(routes[at]),
      color: LANE_COLORS[link.kind] ?? COLOR.grey,
      width: 1.5 + (11 * link.quantity) / links[0].quantity,
      hover: tooltip(`${link.origin} → ${link.destination}`, parts),
    };
  });
  // An arrow takes its angle from the point before it, which is not shown.
  const arrows = {
    mode: "markers",
    ...through(lines.flatMap(({ points }) => points.slice(-6, -4))),
    marker: {
      symbol: "arrow",
      angleref: "previous",
      color: lines.flatMap(({ color }) => [color, color]),
      size: lines.flatMap(({ width }) => [0, 8 + width * 0.7]),
      line: { width: 0 },
      opacity: 1,
    },
  };
  const targets = lines.flatMap(({ points, hover }) =>
    points
      .slice(3, -3)
      .filter((_, at) => at % 2 === 0)
      .map((point) => ({ ...point, hover })),
  );
  const quantities = {
    mode: "text",
    ...through(lines.map(({ points }) => points[Math.floor((points.length - 1) / 2) - 1])),
    text: links.map((link) => number(link.quantity)),
    textfont: { size: 11, color: COLOR.ink, shadow: "auto" },
  };
  return [
    ...lines.map(({ points, color, width }) => ({
      mode: "lines",
      ...through(points),
      opacity: 0.45,
      line: { color, width },
    })),
    arrows,
    {
      mode: "markers",
      ...through(targets),
      marker: { opacity: 0, size: 6 },
      hovertext: targets.map((target) => target.hover),
    },
    ...(links.length <= MOST_LABELS ? [quantities] : []),
  ];
}

function nodeTrace(spots, links, columns) {
  const nodes = [...spots.keys()];
  const style = (key) => nodes.map((node) => NODE_STYLES[kindOf(node)][key]);
  const moved = (node, end) =>
    number(
      sum(
        links.filter((link) => link[end] === node),
        (link) => link.quantity,
      ),
    );
  const outline = { color: nodes.map((node) => (node === FILTER.site ? COLOR.red : "#fff")), width: 2 };
  return {
    mode: "markers+text",
    x: nodes.map((node) => spots.get(node).x),
    y: nodes.map((node) => spots.get(node).y),
    text: nodes.map((node) => label(node, Math.max(10, Math.min(30, Math.floor(170 / columns))))),
    textposition: "top center",
    textfont: { color: COLOR.ink, shadow: "auto" },
    cliponaxis: false,
    customdata: nodes,
    marker: { color: style("color"), symbol: style("symbol"), size: style("size"), line: outline, opacity: 1 },
    hovertext: nodes.map((node) => tooltip(node, `In: ${moved(node, "destination")}`, `Out: ${moved(node, "origin")}`)),
  };
}

function networkChart(drawn, links) {
  const { spots, routes, height, width } = layOut(drawn);
  const traces = linkTraces(drawn, routes);
  const hidden = (range) => axis({ range, visible: false });
  const layout = {
    margin: { l: 8, r: 8, t: 8, b: 0 },
    xaxis: hidden([-0.3, width + 0.3]),
    yaxis: hidden([height, -0.2]),
  };
  const pixels = Math.max(120, height * (height > 8 ? 38 : 58) + 30);
  const diagram = chart(
    "The network and its flows",
    pixels,
    [...traces, nodeTrace(spots, links, width + 1)],
    layout,
    (plot) =>
      plot.on("plotly_click", ({ points: [{ customdata: node }] }) => {
        const select = document.getElementById("site-filter");
        if (node == null) return;
        select.value = node === FILTER.site ? "" : node;
        select.onchange();
      }),
  );
  return element("div.scroll", styled(diagram, { minWidth: `${(width + 1) * 90}px` }));
}

function network() {
  return ifAny(DATA.flows, (flows) => {
    const links = linksOf(DATA.flows.filter(ofProduct));
    const seeds = links.filter(atSite);
    const drawn = mainChains(seeds, links);
    const missing = seeds.filter((link) => !drawn.includes(link)).length;
    const caption =
      missing > 0 &&
      `The heaviest chains are drawn, and ${counted(missing, "other link")} left out. Filter to see those.`;
    const key = legend([
      ...Object.entries(NODE_STYLES).map(([kind, { color, symbol }]) => [words(kind), color, symbol]),
      ...distinct(drawn.map((link) => link.kind)).map((kind) => [words(kind), LANE_COLORS[kind], "line"]),
    ]);
    const columns = [
      textColumn("From", "origin"),
      textColumn("To", "destination"),
      textColumn("Product", (flow) => flow.product ?? OTHER_PRODUCTS),
      textColumn("Lane", "lane"),
      textColumn("Kind", "kind", words),
      numberColumn("Departures", "departures"),
      numberColumn("Quantity", "quantity", (value, row) => amountOf(value, row.product)),
    ];
    const list = element("details", element("summary", `List ${counted(flows.length, "flow")}`), table(flows, columns));
    return card(null, caption, key, networkChart(drawn, links), list);
  });
}
