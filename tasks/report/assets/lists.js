// A list to work from: it can be searched and filtered, printed whole, and saved as CSV.

const MOST_PRINTED = 10_000;
const LOOKS_LIKE_A_FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;

// What the reader has set in each list outlasts its being drawn again.
const listState = memoized(() => ({ search: "", chosen: {}, from: "", to: "", order: {} }));

// The [title, value] of each cell that a list saves and searches. A column may stand for several, in `saved`.
const savedFields = (columns) =>
  columns.flatMap(
    ({ title, kind, value, saved }) => saved ?? [[title, kind === "time" ? (row) => isoTime(value(row)) : value]],
  );

function csvOf(rows, columns) {
  const fields = savedFields(columns);
  const cell = (value) =>
    typeof value === "string"
      ? `"${LOOKS_LIKE_A_FORMULA.test(value) ? "'" : ""}${value.replaceAll('"', '""')}"`
      : (value ?? "");
  const lines = [fields.map(([title]) => title), ...rows.map((row) => fields.map(([, value]) => value(row)))];
  // The byte order mark tells Excel that this is UTF-8.
  return `\ufeff${lines.map((cells) => `${cells.map(cell).join(",")}\r\n`).join("")}`;
}

function save(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A choice is {title, values, show}, and `values` gives those under which a row is found.
const choice = (title, key, show = (value) => value) => ({
  title,
  show,
  values: (row) => [field(key)(row)].flat().filter((value) => value != null),
});

function choiceControl({ title, values, show }, rows, state, onChange) {
  const counts = new Map(title in state.chosen ? [[state.chosen[title], 0]] : []);
  for (const row of rows) for (const value of values(row)) counts.set(value, (counts.get(value) ?? 0) + 1);
  if (!counts.size) return null;
  const names = [...counts.keys()].sort(byName);
  const options = names.map((name) => new Option(`${show(name)} (${whole(counts.get(name))})`, name));
  const select = element("select", new Option("All", ""), options);
  select.selectedIndex = names.indexOf(state.chosen[title]) + 1;
  select.onchange = () => {
    if (select.selectedIndex) state.chosen[title] = names[select.selectedIndex - 1];
    else delete state.chosen[title];
    onChange();
  };
  return element("label", title, Object.assign(select, { name: title }));
}

function dateControl(title, name, state, onChange) {
  const input = Object.assign(element("input"), { type: "date", name, value: state[name] });
  input.oninput = () => {
    state[name] = input.value;
    onChange();
  };
  return element("label", title, input);
}

// `date` is the column that the dates filter by. `foot` sums up the rows that are found.
function workList({ name, rows, columns: wanted, choices: offered = [], date, foot, size = 15 }) {
  const state = listState(name);
  const columns = wanted.filter(Boolean);
  const choices = offered.filter(Boolean);
  const fields = savedFields(columns.filter(({ kind }) => kind === "text"));
  const textOf = memoized((row) => fields.map(([, value]) => value(row)).join(" "));

  function found() {
    const typed = typedWords(state.search);
    const chosen = choices.filter(({ title }) => title in state.chosen);
    const dayOf = (row) => isoTime(date.value(row))?.slice(0, 10);
    return rows.filter(
      (row) =>
        chosen.every(({ title, values }) => values(row).includes(state.chosen[title])) &&
        (!state.from || dayOf(row) >= state.from) &&
        (!state.to || dayOf(row) <= state.to) &&
        (!typed.length || holdsAll(textOf(row), typed)),
    );
  }

  const holder = element("div");
  function show(pageSize = size) {
    const shown = found();
    const count = shown.length === rows.length ? "" : `${whole(shown.length)} of `;
    const set = [
      state.search && `“${state.search}”`,
      ...choices.map(({ title, show }) => title in state.chosen && `${title}: ${show(state.chosen[title])}`),
      state.from && `from ${state.from}`,
      state.to && `to ${state.to}`,
    ];
    const caption = [count + counted(rows.length, "row"), ...set, foot?.(shown)].filter(Boolean).join(" · ");
    const content = shown.length ? table(shown, columns, pageSize, state.order) : empty("Nothing matches.");
    replaceContent(holder, element("p.count", caption), content);
  }

  const update = () => show();
  const search = searchBox("Search", (_, text) => {
    state.search = text;
    show();
  });
  search.value = state.search;
  const printAlone = () => {
    list.classList.add("alone");
    print();
  };
  const saveCsv = () => save(`${RUN.name}-${name}.csv`, csvOf(sorted(found(), columns, state.order), columns));
  const tools = element(
    "div.tools",
    search,
    choices.map((one) => choiceControl(one, rows, state, update)),
    date && [dateControl(`${date.title} from`, "from", state, update), dateControl("to", "to", state, update)],
    element("span", button("Print", printAlone), button("Save CSV", saveCsv)),
  );
  const list = element("div.card.work-list", tools, holder);
  show();
  return Object.assign(list, { show });
}

// A list's own button prints it alone and whole. With the rest of the page, a very long one would stall the browser.
function unfoldLists() {
  const alone = document.querySelector(".work-list.alone");
  if (alone) alone.show(Infinity);
  else for (const list of document.querySelectorAll(".work-list")) list.show(MOST_PRINTED);
}

function foldLists() {
  for (const list of document.querySelectorAll(".work-list")) {
    list.classList.remove("alone");
    list.show();
  }
}
