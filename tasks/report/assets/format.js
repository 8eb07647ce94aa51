// The page's data, and how numbers and times are written. All scripts share one scope, in the order of page.py.

function once(make) {
  let made;
  return () => (made ??= make());
}

function memoized(make) {
  const made = new Map();
  return (key) => made.get(key) ?? made.set(key, make(key)).get(key);
}

// Tables become lists of rows when they are first read, because a large page shows few of them at a time.
function unpacked(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(unpacked);
  if (value.columns && value.rows)
    return value.rows.map((row) => Object.fromEntries(value.columns.map((name, at) => [name, row[at]])));
  if (value.by_column) {
    const rows = Array.from({ length: value.length }, () => ({}));
    for (const [name, { cells, values }] of Object.entries(value.by_column))
      rows.forEach((row, at) => (row[name] = values ? values[cells[at]] : cells[at]));
    return rows;
  }
  const parts = Object.entries(value).map(([key, part]) => [
    key,
    { get: once(() => unpacked(part)), enumerable: true },
  ]);
  return Object.defineProperties({}, Object.fromEntries(parts));
}

const SOURCE = document.getElementById("data").textContent;
const IS_LARGE = SOURCE.length > 300_000;
const PACKED = JSON.parse(SOURCE);
const DATA = unpacked(PACKED);
const hasRows = (packed) => (packed?.rows ?? packed)?.length > 0;
const RUN = DATA.runs[0];
const NOISE = 1e-6;
const NOTHING = "–";

const sum = (items, value = (item) => item) => items.reduce((total, item) => total + (value(item) ?? 0), 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);
const distinct = (values) => [...new Set(values)];
const byName = new Intl.Collator("en", { numeric: true }).compare;

function groups(items, key) {
  const found = new Map();
  for (const item of items) {
    if (!found.has(key(item))) found.set(key(item), []);
    found.get(key(item)).push(item);
  }
  return [...found.values()];
}

function numberFormat(options) {
  const { format } = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => (value == null ? NOTHING : format(Math.abs(value) < NOISE ? 0 : value).replace("-", "−"));
}

const whole = numberFormat({ maximumFractionDigits: 0 });
const twoDecimals = numberFormat({ maximumFractionDigits: 2 });
const threeDigits = numberFormat({ maximumSignificantDigits: 3 });
const compact = numberFormat({ notation: "compact", maximumSignificantDigits: 4 });
const cents = numberFormat({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const oneDecimal = numberFormat({ maximumFractionDigits: 1 });
const number = (value) => (Math.abs(value) >= 1000 ? whole : Math.abs(value) >= 10 ? oneDecimal : threeDigits)(value);
const threeDecimals = numberFormat({ maximumFractionDigits: 3 });
const fourDigits = numberFormat({ maximumSignificantDigits: 4 });
// For quantities that are ordered or must add up: all the digits that the page holds.
const exact = (value) => (Math.abs(value) >= 1 ? threeDecimals : fourDigits)(value);
// All amounts of a page have the same decimals, so that they line up.
const money = DATA.runs.some((run) => Math.max(Math.abs(run.revenue), run.cost) >= 10_000) ? whole : cents;
const price = (value) => (Math.abs(value) >= 1 ? cents : threeDigits)(value);
const headline = (value, format = number) => (Math.abs(value) >= 1e8 ? compact : format)(value);
const signed = (value, format = number) => (value > NOISE ? "+" : "") + format(value);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const words = (keyword) => (keyword ? keyword[0].toUpperCase() + keyword.slice(1).replaceAll("_", " ") : NOTHING);

// Rounding never turns "almost all" into 100%, or "a little" into 0%.
function percent(share) {
  if (share == null) return NOTHING;
  if (share > NOISE && share < 0.0001) return "<0.01%";
  if (share > 0.999 && share < 1 - NOISE) return ">99.9%";
  return `${twoDecimals(Number((share * 100).toFixed(Math.abs(share) < 0.01 ? 2 : 1)))}%`;
}

const leftOut = (part) => DATA.left_out.filter((note) => note.section === part).map((note) => note.text);

// The site, market, machines and lanes of a short form are made up, so the page leaves them out.
const SHORT_FORM = DATA.short_form;
const UNITS = new Map(DATA.items.map((item) => [item.product, item.unit]));
const DESCRIPTIONS = new Map(DATA.items.map((item) => [item.product, item.description]));
const HAS_UNITS = DATA.items.some((item) => item.unit);
const HAS_DESCRIPTIONS = DATA.items.some((item) => item.description);
const SHOWS_SITES = !SHORT_FORM || DATA.sites.length > 1;
const RESOURCES = DATA.resource_names;
const itemName = (product) => (DESCRIPTIONS.get(product) ? `${DESCRIPTIONS.get(product)} (${product})` : product);
const stockName = ({ product, node }) => itemName(product) + (SHOWS_SITES ? ` at ${node}` : "");
const demandName = ({ product, market, sites }) =>
  SHORT_FORM ? stockName({ product, node: sites?.join(", ") }) : `${itemName(product)} in ${market}`;
const amountOf = (value, product) => `${number(value)} ${UNITS.get(product) ?? ""}`.trim();

// An instant is an epoch second. A wall time is a Date whose UTC fields read as the plan's clock.
const HOUR = 3600;
const DAY = 24 * HOUR;
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const clockAt = (instant) => DATA.clock.findLast(([from]) => from <= instant) ?? DATA.clock[0];
const wallTime = (instant) => new Date((instant + clockAt(instant)[1]) * 1000);

// None where the clocks skip this reading, and two where they repeat it.
function instantsAt(wallSecond) {
  const offsets = distinct([wallSecond - 2 * DAY, wallSecond + 2 * DAY].map((near) => clockAt(near)[1]));
  return offsets.map((offset) => wallSecond - offset).filter((instant) => +wallTime(instant) === wallSecond * 1000);
}

function timeOfDay(instant) {
  const wall = wallTime(instant);
  const repeated = instantsAt(wall / 1000).length > 1;
  return wall.toISOString().slice(11, 16) + (repeated ? ` ${clockAt(instant)[2]}` : "");
}

const dayAndMonth = (wall) => `${wall.getUTCDate()} ${MONTHS[wall.getUTCMonth()]}`;

function localTime(instant) {
  if (instant == null) return NOTHING;
  const wall = wallTime(instant);
  return `${WEEKDAYS[wall.getUTCDay()]} ${dayAndMonth(wall)} ${wall.getUTCFullYear()} ${timeOfDay(instant)}`;
}

const isMidnight = (instant) => wallTime(instant) % (DAY * 1000) === 0;
const localDay = (instant) => localTime(instant).replace(/ 00:00$/, "");
const isoTime = memoized((instant) =>
  instant == null ? null : wallTime(instant).toISOString().slice(0, 16).replace("T", " ").replace(" 00:00", ""),
);
const periodStart = SHORT_FORM ? localDay : localTime;
const localSpan = (start, end) => `${periodStart(start)} to ${periodStart(end)}`;

const TICK_HOURS = [1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 168, 336];
const TICK_MONTHS = [1, 2, 3, 6, 12, 24, 60, 120, 600];

// Axes run in elapsed time, so a 25-hour day is drawn 25 hours wide. Their ticks stand on the local clock.
function timeTicks(from, to, most) {
  const step = TICK_HOURS.map((hours) => Math.round(hours * HOUR)).find((seconds) => (to - from) / seconds <= most);
  const walls = [];
  if (step) {
    const monday = 4 * DAY;
    const first = Math.floor((wallTime(from) / 1000 - HOUR - monday) / step) * step + monday;
    for (let wall = first; wall <= wallTime(to) / 1000 + HOUR; wall += step) walls.push(wall);
  } else {
    const months = TICK_MONTHS.find((count) => (to - from) / (count * 30 * DAY) <= most) ?? 12000;
    const year = wallTime(from).getUTCFullYear();
    for (let month = 0; Date.UTC(year, month) <= wallTime(to); month += months)
      walls.push(Date.UTC(year, month) / 1000);
  }
  const tickvals = walls
    .flatMap(instantsAt)
    .filter((at) => at >= from && at <= to)
    .sort((a, b) => a - b);
  const label = (instant) => {
    const wall = wallTime(instant);
    if (!step) return `${MONTHS[wall.getUTCMonth()]} ${wall.getUTCFullYear()}`;
    if (step >= DAY) return dayAndMonth(wall);
    if (isMidnight(instant)) return `<b>${dayAndMonth(wall)}</b>`;
    const undated = instant === tickvals[0] && !tickvals.some(isMidnight);
    return (undated ? `<b>${dayAndMonth(wall)}</b> ` : "") + timeOfDay(instant);
  };
  return { tickvals, ticktext: tickvals.map(label) };
}
