// Places a directed graph in columns from left to right. Links come with the heaviest first.

// Takes each link that closes no cycle, so it is the lighter of two opposite flows that runs backwards.
function forwardLinks(links) {
  const next = new Map();
  const reaches = (from, to, seen) =>
    from === to ||
    (!seen.has(from) && seen.add(from) && (next.get(from) ?? []).some((node) => reaches(node, to, seen)));
  return links.filter(({ origin, destination }) => {
    if (reaches(destination, origin, new Set())) return false;
    next.set(origin, [...(next.get(origin) ?? []), destination]);
    return true;
  });
}

function columnsOf(nodes, links) {
  const forward = forwardLinks(links);
  const columns = new Map();
  const columnOf = (node) => {
    const before = forward.filter((link) => link.destination === node);
    if (!columns.has(node)) columns.set(node, largest(before.map((link) => columnOf(link.origin) + 1)));
    return columns.get(node);
  };
  const last = largest(nodes.map(columnOf));
  // Markets line up on the right, and whatever has no inflow moves up to what it feeds.
  for (const node of nodes) if (kindOf(node) === "market") columns.set(node, last);
  for (const node of nodes.filter((one) => columns.get(one) === 0 && kindOf(one) !== "supplier")) {
    const fed = forward.filter((link) => link.origin === node).map((link) => columns.get(link.destination));
    if (fed.length) columns.set(node, Math.min(...fed) - 1);
  }
  return columns;
}

// Gives each node a spot {x, y}, and each link the spots that it passes: one in every column, to stay clear of nodes.
function layOut(links) {
  const nodes = distinct(links.flatMap((link) => [link.origin, link.destination]));
  const columns = columnsOf(nodes, links);
  const spots = new Map(nodes.map((node) => [node, { x: columns.get(node), room: 1, beside: [] }]));
  const routes = links.map((link) => {
    const [from, to] = [spots.get(link.origin), spots.get(link.destination)];
    const between = Array.from({ length: Math.max(0, Math.abs(to.x - from.x) - 1) }, (_, step) => ({
      x: from.x + (step + 1) * Math.sign(to.x - from.x),
      room: 0.45,
      beside: [],
    }));
    const route = [from, ...between, to];
    route.forEach((spot, at) => spot.beside.push(...[route[at - 1], route[at + 1]].filter(Boolean)));
    return route;
  });
  const stacks = groups(distinct(routes.flat()), (spot) => spot.x).sort((a, b) => a[0].x - b[0].x);
  const height = largest(stacks.map((stack) => sum(stack, (spot) => spot.room)));
  stacks.forEach((stack) => spread(stack, height));
  for (const side of [-1, 1, -1, 1, -1]) {
    for (const stack of side < 0 ? stacks : [...stacks].reverse()) {
      for (const spot of stack) {
        const pulling = spot.beside.filter((other) => other.x === spot.x + side);
        spot.wish = pulling.length ? sum(pulling, (other) => other.y) / pulling.length : spot.y;
      }
      spread(
        stack.sort((a, b) => a.wish - b.wish),
        height,
      );
    }
  }
  return { spots, routes, height, width: largest([...columns.values()]) };
}

function spread(stack, height) {
  const scale = height / sum(stack, (spot) => spot.room);
  let top = 0;
  for (const spot of stack) {
    spot.y = top + (spot.room * scale) / 2;
    top += spot.room * scale;
  }
}
