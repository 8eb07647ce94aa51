// The page's building blocks. Text only ever enters the document as text nodes.

function element(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  node.append(...children.flat(2).filter((child) => child != null && child !== false));
  return node;
}

function styled(node, style) {
  for (const [name, value] of Object.entries(style))
    if (name.startsWith("--")) node.style.setProperty(name, value);
    else node.style[name] = value;
  return node;
}

const button = (text, onclick) => Object.assign(element("button", text), { onclick });
const empty = (text) => element("p.empty", text);
const badge = (text, tone) => element(`span.badge.${tone}`, text);
const withNote = (text, note) => element("span", text, note && element("small", note));
const card = (title, caption, ...content) =>
  element("div.card", title && element("h3", title), caption && element("p", caption), ...content);

// Each entry is [text, colour, shape], the shape being the classes of `.legend i` in the style sheet.
function legend(entries) {
  const swatch = (color, shape) =>
    styled(element(`i.${shape}`), shape.startsWith("line") ? { color } : { backgroundColor: color });
  return element(
    "div.legend",
    entries.map(([text, color, shape = "square"]) => element("span", swatch(color, shape), text)),
  );
}

function replaceContent(parent, ...content) {
  for (const plot of parent.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  parent.replaceChildren(...content.flat().filter(Boolean));
}

const typedWords = (text) => text.toLowerCase().split(/\s+/).filter(Boolean);

function searchBox(hint, onWords) {
  const input = Object.assign(element("input"), { type: "search", placeholder: hint, ariaLabel: hint });
  input.oninput = () => onWords(typedWords(input.value), input.value);
  return input;
}

const holdsAll = (text, wanted) => wanted.every((word) => text.toLowerCase().includes(word));

function paged(items, size, draw) {
  const holder = element("div");
  const show = (first, pressed) => {
    const last = Math.min(first + size, items.length);
    const turn = (text, to, disabled) =>
      Object.assign(
        button(text, () => show(to, text)),
        { disabled },
      );
    const buttons = [turn("Previous", first - size, first === 0), turn("Next", last, last === items.length)];
    const pager = element("div.pager", `${whole(first + 1)}–${whole(last)} of ${whole(items.length)}`, buttons);
    replaceContent(holder, draw(items.slice(first, last)), items.length > size && pager);
    buttons.find((other) => other.textContent === pressed)?.focus({ preventScroll: true });
  };
  show(0);
  return holder;
}

// A column is {title, value, show, kind}: `value` is what it sorts by, and `show` what it prints.
// One that is `below` holds a sentence, and takes a line of its own under its row.
const field = (key) => (typeof key === "function" ? key : (row) => row[key]);
const column =
  (kind, fallback) =>
  (title, key, show = fallback) => ({ title, kind, value: field(key), show });
const textColumn = column("text", (value) => value ?? NOTHING);
const numberColumn = column("number", number);
const sentenceColumn = (title, key) => ({ ...textColumn(title, key), below: true });
const timeColumn = column("time", periodStart);

// `order` is the title that it is sorted `by`, and whether `descending`. A click on a heading changes it.
function table(rows, wanted, size = 10, order = {}) {
  const columns = wanted.filter((one) => one && !one.below);
  const sentences = wanted.filter((one) => one?.below);
  const holder = element("div");
  const heading = ({ title, kind }) => {
    const sort = () => {
      Object.assign(order, { by: title, descending: title === order.by ? !order.descending : kind === "number" });
      show();
    };
    const cell = element(`th.${kind}`, button(title, sort));
    if (title === order.by) cell.ariaSort = order.descending ? "descending" : "ascending";
    return cell;
  };
  // On a phone a row is a small card, in which each cell shows its heading.
  const cell = (row, { title, kind, value, show }) => {
    const node = element(`td.${kind}`, show(value(row), row));
    node.dataset.title = title;
    if (node.textContent === NOTHING) node.classList.add("nothing");
    return node;
  };
  const line = (row) => element("tr", ...columns.map((one) => cell(row, one)));
  const below = (row) =>
    sentences
      .filter(({ value }) => value(row))
      .map(({ value }) => element("tr.below", Object.assign(element("td", value(row)), { colSpan: columns.length })));
  const draw = (page) => {
    const body = element("tbody");
    for (const row of page) body.append(line(row), ...below(row));
    const head = element("thead", element("tr", columns.map(heading)));
    return element("div.scroll", element(columns.length > 4 ? "table.wide" : "table", head, body));
  };
  const show = () => replaceContent(holder, paged(sorted(rows, columns, order), size, draw));
  show();
  return holder;
}

function sorted(rows, columns, { by, descending }) {
  const { value, kind } = columns.find(({ title }) => title === by) ?? {};
  if (!value) return rows;
  const compare = kind === "text" ? byName : (a, b) => a - b;
  const known = rows.filter((row) => value(row) != null);
  known.sort((a, b) => compare(value(a), value(b)) * (descending ? -1 : 1));
  return [...known, ...rows.filter((row) => value(row) == null)];
}
