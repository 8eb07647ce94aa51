// The page's table of contents. A `filtered` section is drawn again when a filter changes.
// One that has nothing to say for this case is left out.

const solverSection = () =>
  knownSteps().length > 0 && {
    id: "search",
    title: "Best plan and bound against time",
    link: "Solver",
    draw: search,
    about: RUN.objective != null && [statusOf(RUN)[2], RUN.message && sentence(RUN.message)].join(" "),
  };
const warningsSection = () =>
  hasRows(PACKED.findings) && { id: "warnings", title: "Data warnings", link: "Warnings", draw: warnings };

const planSections = () => [
  { id: "overview", link: "Overview", draw: overview },
  total(DATA.actions.changes) > (DATA.actions.changes.same ?? 0) && {
    id: "changed",
    title: "New or changed since the last plan",
    link: "Changed",
    draw: changedOrders,
    filtered: true,
  },
  total(DATA.actions.release) > 0 && {
    id: "release",
    title: "To release now",
    link: "Release",
    draw: ordersToRelease,
    filtered: true,
    about: `Orders to release before ${localDay(DATA.actions.now_until)}, by supplier and then by ${SHORT_FORM ? "work centre" : "machine"}.`,
  },
  hasRows(PACKED.reschedules) && {
    id: "reschedules",
    title: "Open orders to change",
    link: "Reschedules",
    draw: reschedules,
    filtered: true,
    about:
      "Expedite: late demand would gain from an earlier date. Pull in: the plan counts on the earlier date, so ask for it.",
  },
  hasRows(PACKED.customers) && {
    id: "customers",
    title: "Customer orders",
    link: "Customers",
    draw: customerOrders,
    filtered: true,
    about: "Short orders come first, then those that wait longest. Click one to see what ships when, and its chain.",
  },
  (hasRows(PACKED.orders) || !DATA.lists_orders) && {
    id: "orders",
    title: "All orders",
    link: "Orders",
    draw: allOrders,
    filtered: true,
    about: "What to buy, make and transfer, in the order of release.",
  },
  hasRows(PACKED.items) && {
    id: "items",
    title: "Items",
    draw: items,
    about: "Goods that are due at the start of a period come in during the period before, unless they take no time.",
  },
  (RUN.ranks.length > 1 || hasRows(PACKED.ledger)) && {
    id: "results",
    title: hasRevenue(RUN) ? "Profit" : "Costs",
    draw: results,
  },
  hasRows(PACKED.flows) && {
    id: "network",
    title: "Network",
    draw: network,
    filtered: true,
    about: "A line's width is the quantity shipped over the horizon. Click a node to filter by it.",
  },
  hasRows(PACKED.machines) && {
    id: "machines",
    title: "Machines",
    draw: machines,
    filtered: true,
    about:
      "Solid bars are batches with their quantity. In a pale one the campaign makes nothing. Drag to zoom, and double-click to zoom out.",
  },
  hasRows(PACKED.resources) && {
    id: "resources",
    title: SHORT_FORM ? "Work centre load" : "Resource load",
    link: SHORT_FORM ? "Work centres" : "Resources",
    draw: resources,
    filtered: true,
    about: "Hours per period. Those with the most overtime come first, then the busiest.",
  },
  hasRows(PACKED.trips) && { id: "trips", title: "Vehicle trips", link: "Trips", draw: trips, filtered: true },
  hasRows(PACKED.stocks) && {
    id: "stock",
    title: "Stock",
    draw: stock,
    filtered: true,
    about: "Stocks that are longest below safety stock come first, then those that fill up, then the largest.",
  },
  hasRows(PACKED.markets) && {
    id: "markets",
    title: SHORT_FORM ? "Demand" : "Markets",
    draw: markets,
    filtered: true,
    about: "Quantities per period, with any price below. The largest shortages come first.",
  },
  (hasRows(PACKED.shortages.causes) || RUN.lost > NOISE || RUN.waits) && {
    id: "shortages",
    title: "Shortages",
    draw: shortages,
    filtered: true,
  },
  hasRows(PACKED.surpluses) && { id: "surpluses", title: "Surpluses", draw: surpluses, filtered: true },
  hasRows(PACKED.bottlenecks) && {
    id: "bottlenecks",
    title: "Bottlenecks",
    draw: bottlenecks,
    filtered: true,
    about: "How much of each capacity the plan uses, and what one more unit would gain.",
  },
  solverSection(),
  warningsSection(),
];

const noPlanSections = () => [
  { id: "conflicts", title: "Why there is no plan", draw: conflicts },
  solverSection(),
  warningsSection(),
];

function comparisonSections() {
  const figures = { id: "runs", title: "Key figures", link: "Figures", draw: runsCompared };
  const against = `Against ${(PLANNED[0] ?? RUN).label}.`;
  const byCustomers = HAS_CUSTOMERS && PLANNED.length > 1;
  return [
    PLANNED.flatMap(alerts).length > 0 && { id: "alerts", link: "Warning", draw: () => PLANNED.flatMap(alerts) },
    byCustomers
      ? {
          id: "customers",
          title: "Customer orders that got later or sooner",
          link: "Customers",
          draw: customerChanges,
          filtered: true,
          about: `${against} Days are counted from each order's due date. A new order is listed if it is late.`,
        }
      : figures,
    hasRows(PACKED.order_changes) && {
      id: "orders",
      title: "Orders to place that changed",
      link: "Orders",
      draw: orderChanges,
      filtered: true,
      about: against,
    },
    { id: "inputs", title: "Changes to the input", link: "Input", draw: inputChanges, about: against },
    byCustomers && figures,
    MEASURES.length > 0 && {
      id: "differences",
      title: "Differences",
      draw: differences,
      filtered: true,
      about: "Totals over the horizon that are not the same in all runs, the largest difference first.",
    },
    hasRows(PACKED.markets) && {
      id: "markets",
      title: SHORT_FORM ? "Demand" : "Markets",
      draw: marketsCompared,
      filtered: true,
      about: "Deliveries per period, with the price below. Those that differ most come first.",
    },
    hasRows(PACKED.stocks) && {
      id: "stock",
      title: "Stock",
      draw: stockCompared,
      filtered: true,
      about: "Those that differ most come first.",
    },
  ];
}

const COMPARING = "input_changes" in DATA;
const SECTIONS = (COMPARING ? comparisonSections : RUN.objective == null ? noPlanSections : planSections)().filter(
  Boolean,
);

function frame() {
  const name = COMPARING
    ? distinct(DATA.runs.map((run) => run.name))
        .slice(0, 3)
        .join(", ")
    : RUN.name;
  const tags = COMPARING
    ? [DATA.runs.length > 2 ? `${DATA.runs.length} runs compared` : DATA.runs.map((run) => run.label).join(" → ")]
    : [RUN.scenario].filter(Boolean);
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
    const count = id === "warnings" && [" ", badge(whole(DATA.findings.length), "warn")];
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

// A large page draws its lists at once, and any other section when it comes into view, or for printing.
const LISTS = ["overview", "alerts", "changed", "release", "reschedules", "customers", "orders", "inputs", "items"];
const waiting = new Set(IS_LARGE ? SECTIONS.filter(({ id }) => !LISTS.includes(id)) : []);

function drawWhenSeen() {
  const observer = new IntersectionObserver((entries) => {
    const seen = entries.filter((entry) => entry.isIntersecting).map((entry) => entry.target);
    draw([...waiting].filter((section) => seen.includes(section.body) && waiting.delete(section)));
  });
  for (const { body } of waiting) observer.observe(body);
}

addEventListener("beforeprint", () => {
  unfoldLists();
  if (document.querySelector(".alone")) return;
  waiting.forEach(drawSection);
  waiting.clear();
});
addEventListener("afterprint", foldLists);
addEventListener("hashchange", goToItem);

frame();
waiting.forEach(({ body }) => body.classList.add("waiting"));
const shown = () => SECTIONS.filter((section) => !waiting.has(section));
document.getElementById("filters").append(...filterControls(() => draw(shown().filter((section) => section.filtered))));
draw(shown()).then(() => {
  if (!COMPARING) goToItem();
  drawWhenSeen();
});
