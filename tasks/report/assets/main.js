// The page's table of contents. A `filtered` section is drawn again when a filter changes.

const SEARCH = {
  id: "search",
  title: "Best plan and bound against time",
  link: "Solver",
  draw: search,
  about: [statusOf(RUN)[2], RUN.message && sentence(RUN.message)].join(" "),
};
const WARNINGS = { id: "warnings", title: "Data warnings", link: "Warnings", draw: warnings };

const PLAN_SECTIONS = [
  { id: "overview", link: "Overview", draw: overview },
  {
    id: "orders",
    title: "Orders",
    draw: orders,
    filtered: true,
    about: "What to buy, make and transfer, in the order of release.",
  },
  DATA.customers?.orders.length > 0 && {
    id: "customers",
    title: "Customer orders",
    link: "Customers",
    draw: customerOrders,
    filtered: true,
    about: "Short orders come first, then those that wait longest. Click one to see what it waits for.",
  },
  DATA.open_orders?.length > 0 && {
    id: "receipts",
    title: "Open orders to change",
    link: "Open orders",
    draw: openOrders,
    filtered: true,
    about: "An open order is needed when the stock on hand and the open orders before it are used up.",
  },
  {
    id: "items",
    title: "Items",
    draw: items,
    about: "Goods that are due at the start of a period come in during the period before, unless they take no time.",
  },
  !SHORT_FORM && {
    id: "network",
    title: "Network",
    draw: network,
    filtered: true,
    about: "A line's width is the quantity shipped over the horizon. Click a node to filter by it.",
  },
  !SHORT_FORM && {
    id: "machines",
    title: "Machines",
    draw: machines,
    filtered: true,
    about:
      "Solid bars are batches with their quantity. In a pale one the campaign makes nothing. Drag to zoom, and double-click to zoom out.",
  },
  DATA.resources?.length > 0 && {
    id: "resources",
    title: SHORT_FORM ? "Work centre load" : "Resource load",
    link: SHORT_FORM ? "Work centres" : "Resources",
    draw: resources,
    filtered: true,
    about: "Hours per period. Those with the most overtime come first, then the busiest.",
  },
  !SHORT_FORM && { id: "trips", title: "Vehicle trips", link: "Trips", draw: trips, filtered: true },
  {
    id: "stock",
    title: "Stock",
    draw: stock,
    filtered: true,
    about: "Stocks that are longest below safety stock come first, then those that fill up, then the largest.",
  },
  {
    id: "markets",
    title: SHORT_FORM ? "Demand" : "Markets",
    draw: markets,
    filtered: true,
    about: "Quantities per period, with any price below. The largest shortages come first.",
  },
  { id: "shortages", title: "Shortages", draw: shortages, filtered: true },
  DATA.surpluses?.length > 0 && { id: "surpluses", title: "Surpluses", draw: surpluses, filtered: true },
  {
    id: "bottlenecks",
    title: "Bottlenecks",
    draw: bottlenecks,
    filtered: true,
    about: "How much of each capacity the plan uses, and what the objective would gain from one more unit.",
  },
  SEARCH,
  WARNINGS,
].filter(Boolean);

const NO_PLAN_SECTIONS = [
  { id: "conflicts", title: "Why there is no plan", draw: conflicts },
  { ...SEARCH, about: null },
  WARNINGS,
];

const COMPARISON_SECTIONS = [
  { id: "runs", link: "Overview", draw: runsCompared },
  {
    id: "inputs",
    title: "Changes to the input",
    link: "Input",
    draw: inputsCompared,
    about: `Against ${(PLANNED[0] ?? RUN).label}.`,
  },
  ...(DATA.differences
    ? [
        {
          id: "differences",
          title: "Differences",
          draw: differences,
          filtered: true,
          about: "Totals over the horizon that are not the same in all runs, the largest difference first.",
        },
        {
          id: "markets",
          title: SHORT_FORM ? "Demand" : "Markets",
          draw: marketsCompared,
          filtered: true,
          about: "Deliveries per period, with the price below. Those that differ most come first.",
        },
        {
          id: "stock",
          title: "Stock",
          draw: stockCompared,
          filtered: true,
          about: "Those that differ most come first.",
        },
      ]
    : []),
];

const COMPARING = "input_changes" in DATA;
const SECTIONS = COMPARING ? COMPARISON_SECTIONS : RUN.objective == null ? NO_PLAN_SECTIONS : PLAN_SECTIONS;

function frame() {
  const name = COMPARING
    ? distinct(DATA.runs.map((run) => run.name))
        .slice(0, 3)
        .join(", ")
    : RUN.name;
  const tags = COMPARING ? [`${DATA.runs.length} runs compared`] : [RUN.scenario].filter(Boolean);
  const horizon = RUN.start == null ? "" : `${localSpan(...DATA.horizon)} · all times in ${DATA.zone}`;
  const heading = element(
    "div",
    element("h1", name),
    !COMPARING && statusBadge(RUN),
    tags.map((tag) => styled(badge(tag, "plain"), { color: COLOR.ink })),
  );
  document.getElementById("title").append(heading, element("p", horizon));

  for (const section of SECTIONS) {
    const { id, title, link = title, about } = section;
    const notes = leftOut(id).map((note) => element("p.left-out", note));
    section.body = element("div.body");
    const content = element(
      "section",
      title && element("h2", title),
      about && element("p.about", about),
      notes,
      section.body,
    );
    document.querySelector("main").append(Object.assign(content, { id }));
    content.classList.toggle("unfiltered", !section.filtered);
    const count = id === "warnings" && DATA.findings.length > 0 && [" ", badge(whole(DATA.findings.length), "warn")];
    document.querySelector("nav").append(Object.assign(element("a", link, count), { href: `#${id}` }));
  }

  const utc = (instant) => `${new Date(instant * 1000).toISOString().slice(0, 16).replace("T", " ")} UTC`;
  const origin = (run) => [
    run.label,
    `Run ${run.run_id}`,
    run.started_at && `started ${utc(run.started_at)}`,
    run.version && `chainplan ${run.version}`,
  ];
  document
    .querySelector("footer")
    .append(...DATA.runs.map((run) => element("p", origin(run).filter(Boolean).join(" · "))));
}

function drawSection(section) {
  section.body.classList.remove("waiting");
  try {
    replaceContent(section.body, section.draw());
  } catch (error) {
    replaceContent(section.body, empty(`This section could not be drawn: ${error.message}`));
    console.error(error);
  }
}

// Sections are drawn one by one, so the top of the page shows and responds at once.
const stale = new Set();

async function draw(sections) {
  const drawing = document.body.ariaBusy === "true";
  sections.forEach((section) => stale.add(section));
  if (drawing) return;
  document.body.ariaBusy = "true";
  for (const section of stale) {
    stale.delete(section);
    // Sections above change their height, and the one being read should stay where it is.
    const reading = [...document.querySelectorAll("section")].find((one) => one.getBoundingClientRect().bottom > 150);
    const top = reading?.getBoundingClientRect().top;
    drawSection(section);
    if (reading) scrollBy(0, reading.getBoundingClientRect().top - top);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.ariaBusy = "false";
}

// A large page draws a section when it comes into view, or for printing.
const waiting = new Set(IS_LARGE ? SECTIONS.filter(({ id }) => !["overview", "orders", "items"].includes(id)) : []);

function drawWhenSeen() {
  const observer = new IntersectionObserver((entries) => {
    const seen = entries.filter((entry) => entry.isIntersecting).map((entry) => entry.target);
    draw([...waiting].filter((section) => seen.includes(section.body) && waiting.delete(section)));
  });
  for (const { body } of waiting) observer.observe(body);
}

addEventListener("beforeprint", () => {
  waiting.forEach(drawSection);
  waiting.clear();
});
addEventListener("hashchange", goToItem);

frame();
waiting.forEach(({ body }) => body.classList.add("waiting"));
const shown = () => SECTIONS.filter((section) => !waiting.has(section));
document.getElementById("filters").append(...filterControls(() => draw(shown().filter((section) => section.filtered))));
draw(shown()).then(() => {
  if (!COMPARING) goToItem();
  drawWhenSeen();
});
