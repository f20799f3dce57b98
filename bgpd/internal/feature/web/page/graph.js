// Draws all the paths to one prefix as a graph of ASes, from us to the origins.
import { el, svg } from "./dom.js";

const maxPaths = 16;
const maxHops = 24;
const us = "us";

// hops collapses prepends, and names an AS_SET as the daemon does.
export const hops = (path) =>
  (path ?? []).map((hop) => (Array.isArray(hop) ? `{${hop}}` : String(hop))).filter((hop, i, all) => hop !== all[i - 1]);

// A link that is on several paths is drawn in the first of these styles that it has.
const styles = { new: "new", used: "carries the traffic", trusted: "trusted", held: "not trusted", remembered: "remembered", das: "seen in DAS_PATH" };
// A station does not know where the routers send their traffic.
const stationStyles = { ...styles, used: "BGP's best" };
const precedence = Object.keys(styles);

function pathsOf(e) {
  const routes = e.candidates.filter((c) => c.state !== "notice");
  const style = (c) => (c.in_use ? "used" : c.trusted ? "trusted" : "held");
  // A route for our own prefix is false if it has raised the alarm, even once it has matured.
  const ours = routes.some((c) => !c.neighbor);
  const vouches = (c) => c.trusted && !(ours && c.rank === "critical");
  const paths = [
    ...(e.traffic && e.traffic.prefix !== e.prefix ? [{ path: e.traffic.path, style: "used", vouches: !e.traffic.detour || e.traffic.detour === "cover" }] : []),
    ...routes.map((c) => ({ path: c.path, style: style(c), novel: c.new, vouches: vouches(c) })),
    ...(e.remembered ?? []).map((m) => ({ path: m.path, style: "remembered", vouches: true })),
    ...e.candidates.flatMap((c) => c.das_paths ?? []).map((path) => ({ path, style: "das" })),
  ].map((p) => ({ ...p, hops: [us, ...hops(p.path)] }));
  const drawn = paths.filter((p) => p.hops.length <= maxHops).sort((a, b) => precedence.indexOf(a.style) - precedence.indexOf(b.style));
  return { paths: drawn.slice(0, maxPaths), leftOut: paths.length - Math.min(drawn.length, maxPaths) };
}

function graphOf(paths) {
  const nodes = new Map();
  const links = new Map();
  const trusted = paths.filter((p) => p.vouches);
  const known = new Set(trusted.flatMap((p) => p.hops));
  const trueOrigins = new Set(trusted.map((p) => p.hops.at(-1)));
  for (const { hops: ids, style, novel = [] } of paths) {
    ids.forEach((id, i) => {
      if (!nodes.has(id)) nodes.set(id, { id, column: 0, next: new Set() });
      const node = nodes.get(id);
      const last = i === ids.length - 1;
      // Quarantine lists what is new only for a suspicious route. Any other is held against the trusted origins.
      const originIsNew = novel.length > 0 ? novel.some((c) => !c.from) : trueOrigins.size > 0 && !trueOrigins.has(id);
      const onNewLink = i > 1 && !last && novel.some((c) => c.from === id || c.to === id);
      node.origin ||= last;
      node.trueOrigin ||= last && (trueOrigins.has(id) || (novel.length > 0 && !originIsNew));
      node.newOrigin ||= last && originIsNew;
      node.isNew ||= node.newOrigin || (onNewLink && !known.has(id));
      if (i === 0) return;
      const key = `${ids[i - 1]} ${id}`;
      const own = novel.some((c) => c.from === ids[i - 1] && c.to === id) ? "new" : style;
      if (!links.has(key) || precedence.indexOf(own) < precedence.indexOf(links.get(key).style)) {
        links.set(key, { from: nodes.get(ids[i - 1]), to: node, style: own });
      }
    });
  }
  return { nodes, links: [...links.values()] };
}

const reaches = (from, to, seen = new Set()) =>
  from === to || (!seen.has(from) && seen.add(from) && [...from.next].some((next) => reaches(next, to, seen)));

// place gives each AS a column after all that lead to it, and each path a lane
// in which its own ASes stand. A link that would close a cycle places nothing.
function place({ nodes, links }, paths) {
  for (const { from, to } of links) if (!reaches(to, from)) from.next.add(to);
  const push = (node) => node.next.forEach((next) => {
    if (next.column > node.column) return;
    next.column = node.column + 1;
    push(next);
  });
  push(nodes.get(us));
  const taken = new Set();
  for (const path of paths) {
    const own = [...new Set(path.hops)].map((id) => nodes.get(id)).filter((node) => node.lane === undefined);
    const columns = own.map((node) => node.column);
    const span = [];
    for (let c = Math.min(...columns); c <= Math.max(...columns); c++) span.push(c);
    let lane = 0;
    while (span.some((c) => taken.has(`${c} ${lane}`))) lane++;
    span.forEach((c) => taken.add(`${c} ${lane}`));
    own.forEach((node, i) => { node.lane = lane + columns.slice(0, i).filter((c) => c === node.column).length; });
    own.forEach((node) => taken.add(`${node.column} ${node.lane}`));
  }
}

// A layout runs left to right, or top to bottom on a narrow screen.
function layout(upright) {
  const box = { width: 104, height: 42 };
  const [along, across, half] = upright ? [84, 124, box.height / 2] : [176, 70, box.width / 2];
  const margin = upright ? [32, 84] : [64, 44];
  const point = (a, b) => (upright ? [b, a] : [a, b]);
  const at = (node) => [margin[0] + node.column * along, margin[1] + node.lane * across];
  return {
    box,
    centre: (node) => point(...at(node)),
    size: (column, lane) => point(2 * margin[0] + column * along, 2 * margin[1] + lane * across),
    curve({ from, to }) {
      const [[a1, b1], [a2, b2]] = [at(from), at(to)];
      const way = a2 > a1 ? 1 : -1;
      const [start, end] = [a1 + way * half, a2 - way * half];
      // A link that skips a column bows out, so as not to run through the ASes between.
      const bow = b1 === b2 && to.column - from.column !== 1 ? -0.75 * across : 0;
      const pull = bow ? (way * along) / 3 : (end - start) / 2;
      return `M${point(start, b1)} C${point(start + pull, b1 + bow)} ${point(end - pull, b2 + bow)} ${point(end, b2)}`;
    },
  };
}

function drawNode(node, { box, centre }, home) {
  const name = node.id === us ? home.name : node.id.startsWith("{") ? "AS_SET" : `AS${node.id}`;
  const role = node.id === us ? home.role : node.newOrigin ? "new origin" : node.origin ? "origin" : node.isNew ? "new" : "";
  const kind = node.id === us ? "us" : node.isNew ? "new" : node.trueOrigin ? "origin" : "";
  return svg("g", { class: `node ${kind}`, transform: `translate(${centre(node)})`, "data-as": node.id },
    svg("title", {}, node.id === us ? name : node.id),
    svg("rect", { x: -box.width / 2, y: -box.height / 2, width: box.width, height: box.height, rx: 9 }),
    svg("text", { y: role ? -2 : 5 }, name),
    role && svg("text", { y: 13, class: "role" }, role));
}

export function drawGraph(explanation, asn, upright) {
  const { paths, leftOut } = pathsOf(explanation);
  if (paths.length === 0) return null;
  const graph = graphOf(paths);
  place(graph, paths);
  const nodes = [...graph.nodes.values()];
  const view = layout(upright);
  const [width, height] = view.size(Math.max(...nodes.map((n) => n.column)), Math.max(...nodes.map((n) => n.lane)));
  // The routers of a station may be in any AS.
  const [home, legend] = explanation.not_protected ? [{ name: "Routers", role: "watched" }, stationStyles] : [{ name: `AS${asn}`, role: "this router" }, styles];
  const inUse = precedence.filter((style) => graph.links.some((link) => link.style === style));
  return el("figure", {},
    el("div", { class: "scroll" },
      svg("svg", { class: "graph", width, height, role: "img", "aria-label": `AS paths to ${explanation.prefix}` },
        graph.links.map((link) => svg("path", { class: `link ${link.style}`, d: view.curve(link), "data-link": `${link.from.id}-${link.to.id}` })),
        nodes.map((node) => drawNode(node, view, home)))),
    el("figcaption", {},
      inUse.map((style) => el("span", {}, svg("svg", { width: 26, height: 8 }, svg("path", { class: `link ${style}`, d: "M2 4H24" })), legend[style])),
      leftOut > 0 && el("span", {}, `${leftOut} more not drawn`)));
}
