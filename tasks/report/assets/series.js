// One small chart for each stock, market and resource.

const CARDS = 6;
const STOCK_LIMITS = [
  ["capacity", "Capacity", COLOR.red],
  ["safety_stock", "Safety stock", COLOR.amber],
  ["target_stock", "Target", COLOR.green],
];

const cards = (rows, draw) =>
  paged(rows, CARDS, (page) => element(rows.length > 2 ? "div.cards" : "div.columns", page.map(draw)));
const periodsOf = (edges) => edges.slice(1).map((end, at) => ({ at, start: edges[at], end }));
const quantityAxis = (more) => axis({ rangemode: "tozero", nticks: 5, ...more });
const periodBars = (periods, values, color, more) => ({
  type: "bar",
  x: periods.map(({ start, end }) => (start + end) / 2),
  width: periods.map(({ start, end }) => (end - start) * (periods.length > 100 ? 1 : 0.8)),
  y: values,
  marker: { color, line: { width: 0 } },
  ...more,
});

function stockCard(stock) {
  const edges = DATA.grids[stock.grid];
  const levels = [stock.initial, ...stock.closing];
  const limits = STOCK_LIMITS.filter(([key]) =>
    stock[key].some((value) => value > 0 || (value === 0 && key !== "safety_stock")),
  );
  const peak = largest([...levels, ...stock.safety_stock, ...stock.target_stock]);
  // A capacity far above the levels would flatten them.
  const top = largest([peak, ...stock.capacity.filter((value) => value <= 5 * peak || peak === 0)]);
  const describe = (level, at) =>
    tooltip(
      localTime(edges[at]),
      `Level: ${amountOf(level, stock.product)}`,
      limits.map(([key, name]) => `${name}: ${number(valueAt(stock[key], Math.max(0, at - 1)))}`),
    );
  const traces = [
    {
      mode: "lines",
      x: edges,
      y: levels,
      fill: "tozeroy",
      fillcolor: "#2f6fbd22",
      line: { color: COLOR.blue, width: 2 },
      hovertext: levels.map(describe),
    },
    ...limits.map(([key, , color]) => steps(edges, stock[key], { color, dash: "4px,3px" })),
  ];
  const caption = [
    `Average ${amountOf(stock.average, stock.product)}`,
    largest(stock.capacity) > top && ` · capacity ${number(largest(stock.capacity))}, off the chart`,
    stock.below_safety > 0 && element("span.bad", ` · below safety in ${counted(stock.below_safety, "period")}`),
    stock.full > 0 && element("span.warn", ` · full in ${counted(stock.full, "period")}`),
  ];
  const title = stockName(stock);
  const layout = { hovermode: "x", yaxis: quantityAxis({ range: [0, (top || 1) * 1.08] }) };
  return card(title, caption, timeChart(`Stock of ${title}`, 170, traces, layout));
}

function stock() {
  const key = legend([
    ["Level", COLOR.blue, "line"],
    ...STOCK_LIMITS.map(([, name, color]) => [name, color, "line.dash"]),
  ]);
  return ifAny(DATA.stocks, (stocks) => [key, cards(stocks, stockCard)]);
}

// Quantities above, and the price in a strip below on the same time axis.
function withPriceStrip(prices) {
  const known = prices.filter((value) => value != null);
  const [low, high] = [
    known.reduce((a, b) => Math.min(a, b), Infinity),
    known.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
  const margin = (high - low) * 0.25 || 1;
  const ends = distinct([low, high]);
  return {
    xaxis: { anchor: "y2" },
    yaxis: quantityAxis({ domain: [0.3, 1] }),
    yaxis2: axis({
      domain: [0, 0.22],
      range: [low - margin, high + margin],
      tickvals: ends,
      ticktext: ends.map(price),
      zeroline: false,
      tickfont: { color: COLOR.violet },
    }),
  };
}

function marketCard(market) {
  const edges = DATA.grids[market.grid];
  const periods = periodsOf(edges);
  const dumping = (at) => valueAt(market.price, at) < 0;
  const priced = market.price.some(Boolean);
  const describe = ({ at, start, end }) =>
    tooltip(
      localTime(start),
      `until ${localTime(end)}`,
      priced && `Price: ${price(valueAt(market.price, at))}`,
      ["demand", "delivered", "lost", "backlog"].map(
        (key) => `${words(key)}: ${amountOf(valueAt(market[key], at), market.product)}`,
      ),
    );
  const traces = [
    periodBars(periods, market.delivered, COLOR.paleBlue, { hovertext: periods.map(describe) }),
    periodBars(
      periods,
      periods.map(({ at }) => (dumping(at) ? 0 : valueAt(market.lost, at))),
      COLOR.red,
    ),
    steps(edges, market.demand, { color: COLOR.ink, width: 1.2 }),
    largest(market.backlog) > NOISE && steps(edges, market.backlog, { color: COLOR.amber, width: 2 }),
    priced && steps(edges, market.price, { color: COLOR.violet }, { yaxis: "y2" }),
  ];
  const caption = [
    priced ? `Revenue ${money(market.revenue)}` : `Demand ${amountOf(sum(market.demand), market.product)}`,
    market.wanted > NOISE && ` · ${percent(market.served / market.wanted)} filled`,
    largest(market.backlog) > market.open + NOISE &&
      element("span.warn", ` · up to ${amountOf(largest(market.backlog), market.product)} late`),
    market.opening_backlog > NOISE && ` · ${amountOf(market.opening_backlog, market.product)} opening backlog`,
    market.surplus > NOISE && ` · ${amountOf(market.surplus, market.product)} surplus`,
    dumping(0) && " · dumping market",
    market.total_lost > NOISE && element("span.bad", ` · ${amountOf(market.total_lost, market.product)} lost`),
    market.open > NOISE && element("span.warn", ` · ${amountOf(market.open, market.product)} open`),
  ];
  const title = demandName(market);
  const axes = priced ? withPriceStrip(market.price) : { yaxis: quantityAxis() };
  const layout = { barmode: "stack", hovermode: "x", ...axes };
  return card(title, caption, timeChart(`Sales of ${title}`, 230, traces.filter(Boolean), layout));
}

function markets() {
  const key = legend([
    ["Demand", COLOR.ink, "line"],
    ["Delivered", COLOR.paleBlue],
    ["Lost", COLOR.red],
    ["Backlog", COLOR.amber, "line"],
    ...(DATA.markets.some((market) => market.price.some(Boolean)) ? [["Price", COLOR.violet, "line"]] : []),
  ]);
  return ifAny(DATA.markets, (shown) => [key, cards(shown, marketCard)]);
}

function resourceCard(resource) {
  const edges = DATA.grids[resource.grid];
  const periods = periodsOf(edges);
  const overtime = periods.map(({ at }) => valueAt(resource.overtime, at));
  const regular = resource.used.map((hours, at) => hours - overtime[at]);
  const describe = ({ at, start, end }) =>
    tooltip(
      localTime(start),
      `until ${localTime(end)}`,
      ["available", "used", "overtime"].map((key) => `${words(key)}: ${number(valueAt(resource[key], at))} h`),
    );
  const traces = [
    periodBars(periods, regular, COLOR.paleBlue, { hovertext: periods.map(describe) }),
    periodBars(periods, overtime, COLOR.red),
    steps(edges, resource.available, { color: COLOR.ink, width: 1.2 }),
  ];
  const caption = [
    resource.utilisation == null ? "No regular hours" : `${percent(resource.utilisation)} of its regular hours`,
    resource.total_overtime > NOISE && element("span.bad", ` · ${number(resource.total_overtime)} h of overtime`),
  ];
  const layout = { barmode: "stack", hovermode: "x", yaxis: quantityAxis() };
  return card(resource.resource, caption, timeChart(`Load of ${resource.resource}`, 170, traces, layout));
}

function resources() {
  const key = legend([
    ["Regular hours", COLOR.ink, "line"],
    ["Used", COLOR.paleBlue],
    ["Overtime", COLOR.red],
  ]);
  return ifAny(DATA.resources, (shown) => [key, cards(shown, resourceCard)]);
}
