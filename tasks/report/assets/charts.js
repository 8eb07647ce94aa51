// What all charts share. Plotly reads tags, links and entities in any text, so every name goes through `literal`.

const COLOR = {
  ink: "#17212f",
  muted: "#5d6b7e",
  grid: "#edf0f4",
  grey: "#a9b4c2",
  blue: "#2f6fbd",
  paleBlue: "#a9c6e8",
  green: "#2b9168",
  red: "#d0574e",
  amber: "#e19a20",
  violet: "#7b5cc0",
};
const PALETTE = [
  "#2f6fbd",
  "#d3701a",
  "#2b9168",
  "#7b5cc0",
  "#c94f7c",
  "#2aa3b5",
  "#8c6d46",
  "#8a9a22",
  "#d0574e",
  "#44546a",
];
const paletteColor = (index) => PALETTE[index % PALETTE.length];

const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function label(text, most = 28) {
  const letters = [...String(text)];
  const half = Math.floor(most / 2);
  return literal(
    letters.length > most ? `${letters.slice(0, half).join("")}…${letters.slice(1 - half).join("")}` : text,
  );
}

function tooltip(title, ...lines) {
  const details = lines.flat().filter(Boolean);
  const shown = details.length > 14 ? [...details.slice(0, 13), `and ${details.length - 13} more`] : details;
  return [`<b>${label(title, 90)}</b>`, ...shown.map((line) => label(line, 90))].join("<br>");
}

const CHART_OPTIONS = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  showTips: false,
  typesetMath: false,
  doubleClick: "reset",
  showAxisRangeEntryBoxes: false,
  modeBarButtons: [["toImage"]],
};

const axis = (settings) => ({
  type: "linear",
  gridcolor: COLOR.grid,
  zerolinecolor: "#c6cfdb",
  automargin: true,
  fixedrange: true,
  separatethousands: true,
  ticklabelstandoff: 4,
  ...settings,
});

// Rows by position, so that Plotly neither merges equal labels nor takes a name for a number or a date.
const rowAxis = (labels, positions = labels.map((_, at) => at), size = labels.length) =>
  axis({
    tickvals: positions,
    ticktext: labels,
    range: [size - 0.5, -0.5],
    showgrid: false,
    zeroline: false,
    ticklabelstandoff: 8,
    tickfont: { color: COLOR.ink },
  });

// Plotly takes longer to start than all the rest, so it waits as text until a chart needs it.
const plotly = once(() => {
  document.head.append(element("script", document.getElementById("library").textContent));
  return Plotly;
});

// The chart is drawn once the caller has put the element into the page, where it has a width.
function chart(description, height, traces, layout, afterDrawing) {
  const plot = styled(element("div.chart"), { height: `${height}px` });
  Object.assign(plot, { role: "figure", ariaLabel: description });
  const base = {
    height,
    margin: { l: 40, r: 22, t: 8, b: 26 },
    minreducedheight: 10,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: COLOR.muted },
    paper_bgcolor: "#fff",
    plot_bgcolor: "#fff",
    showlegend: false,
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: "#c6cfdb", font: { color: COLOR.ink }, align: "left" },
  };
  const described = traces.map((trace) => ({ hoverinfo: trace.hovertext ? "text" : "skip", ...trace }));
  queueMicrotask(async () => {
    if (!plot.isConnected) return;
    await plotly().newPlot(plot, described, { ...base, ...(layout.call?.(null, plot) ?? layout) }, CHART_OPTIONS);
    afterDrawing?.(plot);
  });
  return plot;
}

function timeChart(description, height, traces, layout) {
  const ticks = (plot, range) => timeTicks(...range, Math.max(3, plot.clientWidth / 75));
  const sized = (plot) => ({
    ...layout,
    xaxis: axis({
      range: [...DATA.horizon],
      minallowed: DATA.horizon[0],
      maxallowed: DATA.horizon[1],
      fixedrange: false,
      zeroline: false,
      tickangle: 0,
      ...ticks(plot, DATA.horizon),
      ...layout.xaxis,
    }),
  });
  return chart(description, height, traces, sized, (plot) =>
    plot.on("plotly_relayout", (change) => {
      if ("xaxis.tickvals" in change) return;
      const { tickvals, ticktext } = ticks(plot, plot.layout.xaxis.range);
      Plotly.relayout(plot, { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext });
    }),
  );
}

// Each bar is {name, value, color, text, hover}, and starts at its `base` or at 0.
// It is plain HTML, so that the top of the page does not wait for Plotly.
function barChart(description, bars, rowHeight = 30) {
  const ends = bars.flatMap(({ base = 0, value }) => [base, base + value]);
  const [low, high] = [Math.min(0, ...ends), Math.max(0, ...ends)];
  const share = (length) => `${(100 * length) / (high - low || 1)}%`;
  const line = ({ name, value, color, text, hover, base = 0 }) => {
    const place = { marginLeft: share(Math.min(base, base + value) - low), width: share(Math.abs(value)) };
    const bar = styled(element("i"), { ...place, background: color });
    return [element("span", name), Object.assign(element("div", bar), { title: hover ?? "" }), element("small", text)];
  };
  const figure = styled(element("div.bars", bars.map(line)), { gridAutoRows: `${rowHeight}px` });
  return Object.assign(figure, { role: "figure", ariaLabel: description });
}

// `values` holds one value for each period between `edges`, or one for them all.
const valueAt = (values, period) => values[values.length === 1 ? 0 : period];

function steps(edges, values, line, more) {
  const periods = edges.slice(1).map((_, period) => period);
  return {
    mode: "lines",
    x: periods.flatMap((period) => [edges[period], edges[period + 1]]),
    y: periods.flatMap((period) => [valueAt(values, period), valueAt(values, period)]),
    line: { width: 1.5, ...line },
    ...more,
  };
}
