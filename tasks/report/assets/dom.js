// The page's building blocks. Text only ever enters the document as text nodes.

function element(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  node.append(...children.flat(2).filter((child) => child != null && child !== false));
  return node;
}

function styled(node, style) {
  Object.assign(node.style, style);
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

function searchBox(hint, onWords) {
  const input = Object.assign(element("input"), { type: "search", placeholder: hint, ariaLabel: hint });
  input.oninput = () => onWords(input.value.toLowerCase().split(/\s+/).filter(Boolean));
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
const field = (key) => (typeof key === "function" ? key : (row) => row[key]);
const column =
  (kind, fallback) =>
  (title, key, show = fallback) => ({ title, kind, value: field(key), show });
const textColumn = column("text", (value) => value ?? NOTHING);
const numberColumn = column("number", number);
const timeColumn = column("time", periodStart);

function table(rows, wanted, size = 10) {
  const columns = wanted.filter(Boolean);
  const holder = element("div");
  const show = (sortedBy, descending) => {
    const heading = (one) => {
      const sort = () => show(one, one === sortedBy ? !descending : one.kind === "number");
      const cell = element(`th.${one.kind}`, button(one.title, sort));
      if (one === sortedBy) cell.ariaSort = descending ? "descending" : "ascending";
      return cell;
    };
    const line = (row) =>
      element(
        "tr",
        columns.map((one) => element(`td.${one.kind}`, one.show(one.value(row), row))),
      );
    const draw = (page) =>
      element(
        "div.scroll",
        element("table", element("thead", element("tr", columns.map(heading))), element("tbody", page.map(line))),
      );
    replaceContent(holder, paged(sortedBy ? sorted(rows, sortedBy, descending) : rows, size, draw));
  };
  show();
  return holder;
}

function sorted(rows, { value, kind }, descending) {
  const compare = kind === "text" ? byName : (a, b) => a - b;
  const known = rows.filter((row) => value(row) != null);
  known.sort((a, b) => compare(value(a), value(b)) * (descending ? -1 : 1));
  return [...known, ...rows.filter((row) => value(row) == null)];
}
