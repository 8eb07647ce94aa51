// Several runs against a baseline. Lists with a value for each run cover the runs that have a plan.

const PLANNED = DATA.runs.filter((run) => run.objective != null);
const HAS_CUSTOMERS = PLANNED.some((run) => run.customer_orders.due > 0);
const runColor = (run) => (run === PLANNED[0] ? "#44546a" : paletteColor(PLANNED.indexOf(run) - 1));
const runLegend = () =>
  legend(PLANNED.map((run) => [run.label, runColor(run), run === PLANNED[0] ? "line.dash" : "line"]));

// `better` is 1 where more is better, −1 where less is, and 0 where it is neither.
function withChange(value, baseline, better, format = number, formatChange = format) {
  if (value == null || baseline == null) return format(value);
  const change = value - baseline;
  if (Math.abs(change) <= NOISE * Math.max(1, Math.abs(baseline) * 1e-3)) return withNote(format(value), "same");
  const tone = better === 0 ? "plain" : change * better > 0 ? "good" : "bad";
  return withNote(format(value), element(`span.${tone}`, signed(change, formatChange)));
}

function runsCompared() {
  const isUnmet = PLANNED.some((run) => run.fill_rate < 1 - NOISE);
  const points = (share) => `${threeDigits(share * 100)} pt`;
  const measure = (title, key, better, ...formats) =>
    numberColumn(title, key, (value, run) =>
      withChange(value, run === PLANNED[0] ? null : PLANNED[0]?.[key], better, ...formats),
    );
  const columns = [
    textColumn("Run", "label", (text, run) => withNote(element("b", text), run === PLANNED[0] && "baseline")),
    textColumn("Status", "status", (_, run) => statusBadge(run)),
    HAS_CUSTOMERS && measure("Late orders", "late_orders", -1),
    PLANNED.some(hasRevenue) && measure("Profit", "profit", 1, money),
    PLANNED.some(hasRevenue) && measure("Revenue", "revenue", 1, money),
    measure("Costs", "cost", -1, money),
    isUnmet && measure("Fill rate", "fill_rate", 1, percent, points),
    isUnmet && measure("Lost demand", "lost", -1),
    measure("Average stock", "average_stock", 0),
    numberColumn("Objective", "objective", (value, run) =>
      withNote(objectiveFormat(run)(value), value != null && objectiveName(run)),
    ),
    numberColumn("Bound", "bound", (value, run) =>
      withNote(objectiveFormat(run)(value), run.gap != null && `gap ${percent(run.gap)}`),
    ),
  ];
  const reasons = DATA.runs
    .filter((run) => run.objective == null)
    .map((run) => element("p", `${run.label}: ${run.conflict ?? run.message ?? statusOf(run)[2]}`));
  return [
    card(null, caveats().join(" "), table(DATA.runs, columns, 20), reasons),
    PLANNED.some((run) => run.ranks.length > 1) && ranksCompared(),
    PLANNED.length > 1 && moneyCompared(),
  ];
}

function ranksCompared() {
  const valueOf = (run, { name }) => run.ranks.find((rank) => rank.name === name)?.value;
  const rows = groups(
    PLANNED.flatMap((run) => run.ranks),
    (rank) => rank.name,
  )
    .filter((same) => same.some(saysSomething))
    .map(([rank]) => rank);
  const ofRun = (run) =>
    numberColumn(
      run.label,
      (rank) => valueOf(run, rank),
      (value, rank) => {
        const better = ["profit", "revenue", "fill_rate"].includes(rank.rank) ? 1 : -1;
        return withChange(value, run === PLANNED[0] ? null : valueOf(PLANNED[0], rank), better, rankFormat(rank));
      },
    );
  const columns = [textColumn("Rank", "name", words), ...PLANNED.map(ofRun)];
  return Object.assign(card("Ranks", RANK_ORDER, table(rows, columns, 20)), { id: "ranks" });
}

function caveats() {
  const [baseline, ...others] = PLANNED;
  const differ = (...keys) => others.some((run) => keys.some((key) => run[key] !== baseline[key]));
  const interval = (run) =>
    run.bound == null ? [-Infinity, Infinity] : [run.objective, run.bound].sort((a, b) => a - b);
  const undecided = others.filter((run) => {
    const [[low, high], [baseLow, baseHigh]] = [interval(run), interval(baseline)];
    const apart = Math.abs(run.objective - baseline.objective) > NOISE * (1 + Math.abs(run.objective));
    return apart && run.objective_name === baseline.objective_name && low <= baseHigh && baseLow <= high;
  });
  return [
    differ("start", "end") && "The runs cover different horizons, so their totals are not like for like.",
    differ("objective_name") && "The runs have different objectives.",
    undecided.length > 0 &&
      `Within the gaps, so a longer search could reverse the difference to the baseline: ${undecided.map((run) => run.label).join(", ")}.`,
  ].filter(Boolean);
}

function moneyCompared() {
  const key = PLANNED.some(hasRevenue) ? "profit" : "cost";
  const bars = PLANNED.map((run) => ({
    name: run.label,
    value: run[key],
    color: runColor(run),
    text: money(run[key]),
  }));
  const amount = (run, category) => (category === "revenue" ? run.revenue : -(new Map(run.costs).get(category) ?? 0));
  const categories = ["revenue", ...distinct(PLANNED.flatMap((run) => run.costs.map(([category]) => category)))];
  const others = PLANNED.slice(1);
  const change = (run, category) => amount(run, category) - amount(PLANNED[0], category);
  const changed = categories.filter((category) => others.some((run) => Math.abs(change(run, category)) > 0.005));
  const traces = others.map((run) => ({
    type: "bar",
    orientation: "h",
    y: changed.map((_, at) => at),
    x: changed.map((category) => change(run, category)),
    marker: { color: runColor(run) },
    hovertext: changed.map((category) =>
      tooltip(run.label, `${categoryName(category)}: ${signed(change(run, category), money)}`),
    ),
  }));
  const layout = { xaxis: axis(), yaxis: rowAxis(changed.map((category) => label(categoryName(category)))) };
  const height = changed.length * Math.max(26, 8 + 7 * others.length) + 40;
  const changes = [
    legend(others.map((run) => [run.label, runColor(run)])),
    chart("Change in profit by category", height, traces, layout),
  ];
  return element(
    "div.columns",
    card(words(key), null, barChart(`${words(key)} of each run`, bars, Math.max(26, Math.min(64, 260 / bars.length)))),
    changed.length > 0 && card("Effect on profit, against the baseline", null, changes),
  );
}

const MEASURES = [
  ["delivered", "Units delivered", 1],
  ["unmet", "Demand lost or left open", -1],
  ["revenue", "Revenue", 1, money],
  ["made", "Units made", 0],
  ["bought", "Units bought", 0],
  !SHORT_FORM && ["shipped", "Units shipped", 0],
  ["stock", "Average stock", 0],
].filter((measure) => measure && hasRows(PACKED.differences?.[measure[0]]));
const KEY_TITLES = {
  market: "Market",
  machine: "Machine",
  supplier: "Supplier",
  node: "Site",
  origin: "From",
  destination: "To",
  product: "Product",
};
const isOwnName = (key) => !SHORT_FORM || key === "supplier" || (key === "node" && SHOWS_SITES);
let chosenMeasure = 0;

function differences() {
  const holder = element("div");
  const select = element(
    "select",
    MEASURES.map(([key, title]) => new Option(`${title} (${whole(filtered(DATA.differences[key]).length)})`)),
  );
  const show = () => {
    const [key, , better, format] = MEASURES[(chosenMeasure = select.selectedIndex)];
    const total = (run, at) =>
      numberColumn(
        run.label,
        (row) => row.totals[at],
        (value, row) => withChange(value, at ? row.totals[0] : null, better, format),
      );
    const draw = (rows) => {
      const keys = Object.entries(KEY_TITLES).filter(([name]) => name in rows[0]);
      const named = keys.map(([name, title]) =>
        name === "product" ? textColumn(title, name, itemName) : isOwnName(name) && textColumn(title, name),
      );
      return table(rows, [...named, ...PLANNED.map(total)], 8);
    };
    replaceContent(holder, ifAny(DATA.differences[key], draw));
  };
  Object.assign(select, { id: "measure", ariaLabel: "Measure", selectedIndex: chosenMeasure, onchange: show });
  show();
  return card(null, select, holder);
}

const runLine = (series) => ({
  color: runColor(PLANNED[series.run]),
  width: 2,
  dash: series.run ? "solid" : "4px,3px",
});
const overlaidCards = (rows, place, draw) => [
  runLegend(),
  // The baseline is drawn last, so that its dashes show where the lines coincide.
  cards(
    groups(rows, (row) => JSON.stringify([row[place], row.product])),
    (lines) => draw([...lines].reverse()),
  ),
];

function stockCompared() {
  const trace = (series) => {
    const [x, y] = [DATA.grids[series.grid], [series.opening[0], ...series.closing]];
    const hovertext = y.map((level, at) =>
      tooltip(PLANNED[series.run].label, localTime(x[at]), amountOf(level, series.product)),
    );
    return { mode: "lines", x, y, line: runLine(series), hovertext };
  };
  const draw = (lines) => {
    const title = stockName(lines[0]);
    return card(title, null, timeChart(`Stock of ${title}`, 180, lines.map(trace), { yaxis: quantityAxis() }));
  };
  return ifAny(DATA.stocks, (rows) => overlaidCards(rows, "node", draw));
}

function marketsCompared() {
  const traces = (series) => {
    const edges = DATA.grids[series.grid];
    const hovertext = periodsOf(edges).flatMap(({ at, start, end }) => {
      const figures = [
        `Delivered: ${amountOf(series.delivered[at], series.product)}`,
        `Price: ${price(series.price[at])}`,
      ];
      return Array(2).fill(tooltip(PLANNED[series.run].label, localSpan(start, end), figures));
    });
    return [
      steps(edges, series.delivered, runLine(series), { hovertext }),
      steps(edges, series.price, runLine(series), { hovertext, yaxis: "y2" }),
    ];
  };
  const draw = (lines) => {
    const title = demandName(lines[0]);
    const layout = withPriceStrip(lines.flatMap((series) => series.price));
    return card(title, null, timeChart(`Sales of ${title}`, 230, lines.flatMap(traces), layout));
  };
  return ifAny(DATA.markets, (rows) => overlaidCards(rows, "market", draw));
}
