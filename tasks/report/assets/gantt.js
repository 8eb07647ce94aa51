// Gantt charts of machines and of vehicle trips.

const GANTT_ROWS = 20;
const PHASE_LOOKS = { setup: { color: "#e8b931", hatched: true }, cleanup: { color: "#7d8a9c", hatched: true } };
const EMPTY_TRIP = "#c9d1dc";

// Turns a row's lists, such as `start` and `mode`, into one object for each entry.
const entriesOf = (row, ...lists) =>
  row.start.map((_, at) => Object.fromEntries(lists.map((list) => [list, row[list][at]])));
const cargo = (parts) =>
  parts
    .filter((part) => part.product != null)
    .map((part) => `${part.product}: ${amountOf(part.quantity, part.product)}`);

// Each row is {name, tracks, bars}, and each bar {start, end, track, color, opacity, hatched, hover, text}. Later bars lie on top.
function gantt(description, rows, trackHeight) {
  let size = 0;
  const tops = rows.map((row) => (size += row.tracks + 0.35) - row.tracks - 0.175);
  const bars = rows.flatMap((row, at) => row.bars.map((bar) => ({ ...bar, y: tops[at] + (bar.track ?? 0) })));
  // Plotly hatches a trace only in one colour.
  const traces = groups(bars, (bar) => bar.hatched && bar.color).map((alike) => {
    const each = (key, fallback) => alike.map((bar) => bar[key] ?? fallback);
    const hatching = { color: alike[0].color, pattern: { shape: "/", fillmode: "overlay", fgcolor: "#fff", size: 7 } };
    const fill = alike[0].hatched ? hatching : { color: each("color"), opacity: each("opacity", 1) };
    return {
      type: "bar",
      orientation: "h",
      base: each("start"),
      x: alike.map((bar) => bar.end - bar.start),
      y: each("y"),
      width: 0.9,
      marker: { ...fill, line: { color: "#fff", width: bars.length > 1500 ? 0 : 0.5 } },
      text: bars.length > 600 ? "" : each("text", ""),
      textposition: "inside",
      insidetextanchor: "middle",
      textangle: 0,
      textfont: { size: 10, color: alike.map((bar) => (bar.color === EMPTY_TRIP ? COLOR.ink : "#fff")) },
      hovertext: each("hover"),
    };
  });
  const rule = (top) => ({
    type: "line",
    layer: "below",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: top - 0.675,
    y1: top - 0.675,
    line: { color: COLOR.grid, width: 1 },
  });
  const middles = rows.map((row, at) => tops[at] + (row.tracks - 1) / 2);
  return timeChart(description, size * trackHeight + 32, traces, {
    barmode: "overlay",
    uniformtext: { mode: "hide", minsize: 10 },
    margin: { l: 8, r: 34, t: 28, b: 4 },
    xaxis: { side: "top" },
    yaxis: rowAxis(
      rows.map((row) => label(row.name, 40)),
      middles,
      size,
    ),
    shapes: tops.map(rule),
  });
}

function machineRow(machine, colorOf) {
  const entries = entriesOf(machine, "start", "end", "phase", "mode", "product", "quantity");
  const batches = entries.filter((entry) => entry.phase === "batch");
  const bar = ({ start, end, mode }, what, details, look) => ({
    start,
    end,
    hover: tooltip(`${machine.machine}: ${what}`, `Mode ${mode}`, localSpan(start, end), details),
    ...look,
  });
  const phases = entries
    .filter((entry) => entry.phase !== "batch")
    .map((entry) =>
      bar(entry, entry.phase, [], PHASE_LOOKS[entry.phase] ?? { color: colorOf(entry.mode), opacity: 0.22 }),
    );
  const made = groups(batches.filter(ofProduct), (batch) => batch.start).map((parts) =>
    bar(parts[0], "batch", cargo(parts), {
      color: colorOf(parts[0].mode),
      text: number(sum(parts, (part) => part.quantity)),
    }),
  );
  return { name: machine.machine, tracks: 1, bars: [...phases, ...made] };
}

function machines() {
  const modes = distinct(DATA.machines.flatMap((machine) => machine.mode)).sort(byName);
  const positions = new Map(modes.map((mode, at) => [mode, at]));
  const colorOf = (mode) => paletteColor(positions.get(mode));
  const draw = (page) => {
    const shown = distinct(page.flatMap((machine) => machine.mode)).sort(byName);
    const key = legend([
      ...shown.slice(0, 30).map((mode) => [`Mode ${mode}`, colorOf(mode)]),
      ...Object.entries(PHASE_LOOKS).map(([phase, { color }]) => [words(phase), color, "hatched"]),
    ]);
    const rows = page.map((machine) => machineRow(machine, colorOf)).sort((a, b) => byName(a.name, b.name));
    return element("div", key, gantt("Gantt chart of machines", rows, page.length > 8 ? 18 : 26));
  };
  return ifAny(DATA.machines, (shown) => card(null, null, paged(shown, GANTT_ROWS, draw)));
}

const MOST_TRACKS = 8;

function tripRow(lane) {
  const entries = entriesOf(
    lane,
    "start",
    "loaded_at",
    "arrives_at",
    "free_at",
    "mode",
    "count",
    "product",
    "quantity",
  );
  const trips = groups(entries, (entry) => `${entry.start} ${entry.mode}`).filter((parts) => parts.some(ofProduct));
  const freeAt = [];
  const bars = trips.flatMap((parts) => {
    const { start, loaded_at, arrives_at, free_at, mode, count, product } = parts[0];
    // Trips that are on the road together go on tracks of their own.
    const free = freeAt.findIndex((time) => time <= start);
    const track = free >= 0 ? free : freeAt.length < MOST_TRACKS ? freeAt.length : freeAt.indexOf(Math.min(...freeAt));
    // A trip without lead time still needs a width to be seen.
    const end = Math.max(free_at ?? arrives_at, start + (DATA.horizon[1] - DATA.horizon[0]) / 500);
    freeAt[track] = end;
    const hover = tooltip(
      `${count} × ${lane.vehicle} on ${lane.lane}`,
      `Mode ${mode}`,
      `Leaves ${localTime(start)}`,
      `Arrives ${localTime(arrives_at)}`,
      free_at > arrives_at && `Back ${localTime(free_at)}`,
      product == null ? "Empty" : cargo(parts),
    );
    const away = { start, end, track, hover, color: EMPTY_TRIP };
    const loaded = { ...away, start: loaded_at, end: arrives_at > loaded_at ? arrives_at : end, color: COLOR.blue };
    const text = count > 1 ? `${count}×` : "";
    return product == null ? [{ ...away, text }] : [away, { ...loaded, text }];
  });
  return { name: `${lane.vehicle}: ${lane.origin} → ${lane.destination}`, tracks: Math.max(1, freeAt.length), bars };
}

function trips() {
  const draw = (page) => gantt("Gantt chart of vehicle trips", page.map(tripRow), 18);
  return ifAny(DATA.trips, (lanes) => {
    const ordered = [...lanes].sort((a, b) => byName(a.vehicle, b.vehicle) || byName(a.lane, b.lane));
    return card(
      null,
      null,
      legend([
        ["Loaded", COLOR.blue],
        ["Empty", EMPTY_TRIP],
      ]),
      paged(ordered, GANTT_ROWS, draw),
    );
  });
}
