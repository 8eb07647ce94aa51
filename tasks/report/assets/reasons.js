// Shortages, bottlenecks, conflicts, the search's progress and the data's faults.

function causeChart(causes, key, title, caption, color) {
  const bars = groups(causes, (row) => row.cause)
    .map((rows) => ({
      name: causeName(rows[0].cause),
      value: sum(rows, (row) => row[key]),
      color,
      hover: DATA.causes[rows[0].cause],
    }))
    .filter((bar) => bar.value > NOISE)
    .sort((a, b) => b.value - a.value)
    .map((bar) => ({ ...bar, text: number(bar.value) }));
  return bars.length > 0 && card(title, caption, barChart(title, bars));
}

function shortages() {
  if (!DATA.shortages.causes.length) return empty("Some demand is lost or late, but this run published no causes.");
  const spells = DATA.shortages.periods.some((row) => row.periods > 1);
  const amount = (value, row) => (value > NOISE ? amountOf(value, row.product) : NOTHING);
  const columns = [
    !SHORT_FORM && textColumn("Market", "market"),
    SHORT_FORM && SHOWS_SITES && textColumn("Site", (row) => row.sites?.join(", ")),
    itemColumn("Product"),
    timeColumn("Period from", "start"),
    spells && numberColumn("Periods", "periods"),
    numberColumn("Lost", "lost", amount),
    numberColumn(spells ? "Most late" : "Late", "late", amount),
    textColumn("Cause", "cause", (cause) => badge(causeName(cause), "plain")),
    sentenceColumn("Why", "message"),
  ];
  return ifAny(DATA.shortages.causes, (causes) => {
    const periods = filtered(DATA.shortages.periods);
    return [
      element(
        "div.columns",
        causeChart(causes, "lost", "Lost demand by cause", "Units turned away.", COLOR.red),
        causeChart(
          causes,
          "late",
          "Late demand by cause",
          "Open orders, counted in each period that they wait.",
          COLOR.amber,
        ),
      ),
      periods.length > 0 && card(null, null, table(periods, columns, 8)),
    ];
  });
}

function surpluses() {
  const columns = [
    !SHORT_FORM && textColumn("Market", "market"),
    SHORT_FORM && SHOWS_SITES && textColumn("Site", (row) => row.sites?.join(", ")),
    itemColumn("Product"),
    timeColumn("Period from", "start"),
    numberColumn("Surplus", "surplus", (value, row) => amountOf(value, row.product)),
    sentenceColumn("Why", "message"),
  ];
  return ifAny(DATA.surpluses, (rows) => card(null, null, table(rows, columns)));
}

function meter(share) {
  if (share == null) return "no limit";
  const fill = {
    width: `${Math.min(1, share) * 100}%`,
    background: share >= 0.95 ? COLOR.red : share >= 0.8 ? COLOR.amber : COLOR.blue,
  };
  return element("span", percent(share), element("span.meter", styled(element("i"), fill)));
}

function bottlenecks() {
  return ifAny(DATA.bottlenecks, (rows) => {
    const bases = distinct(rows.map((row) => row.worth != null && row.basis).filter(Boolean));
    const mark = (row) => (bases.length > 1 && bases.includes(row.basis) ? ` [${bases.indexOf(row.basis) + 1}]` : "");
    const columns = [
      textColumn("Capacity", (row) => (row.product == null ? row.entity : `${row.entity}: ${itemName(row.product)}`)),
      textColumn("Kind", "kind", (kind) => (SHORT_FORM && kind === "resource" ? "Work centre" : words(kind))),
      numberColumn("Used", "used"),
      numberColumn("Available", "available"),
      textColumn("Unit", "unit"),
      numberColumn("Utilisation", "utilisation", meter),
      numberColumn("One more is worth", "worth", (worth, row) => price(worth) + mark(row)),
      anyHas(rows, "worth_at") && timeColumn("Most in the period from", "worth_at"),
      // Better service has no price, so its sentence says it all.
      sentenceColumn("Why", (row) => row.worth == null && row.basis),
    ];
    const notes = bases
      .slice(0, 20)
      .map((basis, at) => element("p", `${bases.length > 1 ? `[${at + 1}]` : "Worth:"} ${basis}`));
    return card(null, null, table(rows, columns), notes);
  });
}

const INPUT_CELL = [
  textColumn("Table", "table"),
  numberColumn("Row", "row", (row) => `${row ?? NOTHING}`),
  textColumn("Column", "column"),
];

function conflicts() {
  const columns = [
    ...INPUT_CELL,
    timeColumn("First period", "at"),
    numberColumn("Must move by", "move", (move) => signed(move)),
  ];
  const found = groups(DATA.conflicts, (row) => row.conflict);
  const draw = (page) =>
    element(
      "div.body",
      page.map((rows) => card(rows[0].message, null, table(rows, columns))),
    );
  return [card(statusOf(RUN)[2], !found.length && RUN.message), found.length > 0 && paged(found, 5, draw)];
}

const knownSteps = () => DATA.iterations.filter((step) => step.objective != null || step.bound != null);

function search() {
  const known = knownSteps();
  const format = objectiveFormat(RUN);
  const describe = (step) =>
    tooltip(
      `${twoDecimals(step.seconds)} s: ${words(step.kind)}`,
      `${objectiveName(RUN)}: ${format(step.objective)}`,
      `Bound: ${format(step.bound)}`,
      `Gap: ${percent(step.gap)}`,
    );
  const trace = (key, color, symbol, size) => ({
    mode: "lines+markers",
    x: known.map((step) => step.seconds),
    y: known.map((step) => step[key]),
    line: { color, shape: "hv", width: 2 },
    marker: { symbol, size },
    hovertext: known.map(describe),
  });
  const traces = [trace("bound", COLOR.amber, "circle-open", 11), trace("objective", COLOR.blue, "circle", 7)];
  // An axis fitted to one value would magnify its last digits.
  const flat =
    distinct(
      known
        .flatMap((step) => [step.objective, step.bound])
        .filter((value) => value != null)
        .map(compact),
    ).length === 1;
  const layout = {
    xaxis: axis({
      title: { text: "Seconds" },
      range: [0, largest(known.map((step) => step.seconds)) * 1.04 || 1],
      fixedrange: false,
    }),
    yaxis: axis({ fixedrange: false, exponentformat: "none", rangemode: flat ? "tozero" : "normal" }),
  };
  const key = legend([
    [`${objectiveName(RUN)} of the best plan`, COLOR.blue, "line"],
    ["Proven bound", COLOR.amber, "line"],
  ]);
  return card(null, null, key, chart("The objective and its bound against time", 260, traces, layout));
}

function warnings() {
  const level = textColumn("Level", "level", (text) => badge(words(text), text === "error" ? "bad" : "warn"));
  return card(
    null,
    null,
    table(DATA.findings, [level, ...INPUT_CELL, textColumn("Value", "value"), textColumn("Reason", "reason")]),
  );
}
