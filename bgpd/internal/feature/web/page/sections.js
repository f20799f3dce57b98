// Each function turns one answer of the daemon's into elements.
import { age, badge, countdown, duration, el, mono, note, number, prefixLink, table } from "./dom.js";
import { drawGraph, hops } from "./graph.js";

// pathOf shows a path with its new origin and its new links marked. The ASes on a new link may be well known.
const pathOf = (path, novel = []) =>
  mono(hops(path).map((hop, i, all) => [
    i > 0 && (novel.some((c) => c.from === all[i - 1] && c.to === hop) ? el("mark", { title: "new link" }, "–") : " "),
    i === all.length - 1 && novel.some((c) => !c.from) ? el("mark", {}, hop) : hop,
  ]));
const evidenceState = (e) => (e.active ? "" : `, ${e.outcome === "cleared" ? "gone" : e.outcome ?? "end unknown"}`);
const novelty = (route) => (route.new ?? []).map((c) => (c.from ? `link ${c.from}–${c.to}` : `origin ${c.to}`)).join(", ");
const small = (...text) => el("small", {}, text);
// who gives a route's neighbour by its name, which on a station includes the router's.
const who = (from) => el("span", { class: "mono", title: from.router ? `${from.neighbor} on ${from.router}` : from.neighbor }, from.neighbor_name ?? from.neighbor);

const ownRoute = () => mono("our own route");

export function trafficOf(prefix, traffic) {
  if (!traffic) return "nowhere";
  return [traffic.neighbor ? who(traffic) : ownRoute(), traffic.prefix !== prefix && [" by ", prefixLink(traffic.prefix)],
    traffic.steered && ", steered", traffic.fooled && [", ", el("mark", {}, "which believes a held or rejected route")]];
}

export function router(s) {
  return [el("strong", {}, `AS${s.asn}`), mono(s.router_id), badge(s.mode), el("span", {}, "up ", age(s.started))];
}

export function banners(s) {
  return [
    s.warming_up && `Warming up: every route is trusted for another ${duration(s.warm_up_seconds_left)}.`,
    s.not_protected && "Traffic is not being protected: this BMP station only watches the routers.",
    ...(s.routers ?? []).filter((r) => !r.connected).slice(0, 3).map((r) => `Router ${r.name ?? ""} ${r.address} is not connected${r.last_error ? `: ${r.last_error}` : ""}.`),
    s.mode === "monitor" && !s.not_protected && "Monitor mode: holds are reported, but traffic follows plain BGP.",
    s.reload_error && `The last reload was refused: ${s.reload_error}`,
    s.save_error && `Trust cannot be saved: ${s.save_error}`,
    s.fib?.refused > 0 && `The kernel refuses ${s.fib.refused} routes: ${s.fib.last_error}`,
  ].map((text) => text && el("p", { class: "banner" }, text));
}

export function tiles(s, urgent) {
  const up = s.neighbors.filter((n) => n.session).length;
  const wanted = s.neighbors.filter((n) => !n.disabled).length;
  const tile = (name, value, detail, kind) => el("div", { class: kind }, el("dt", {}, name), el("dd", {}, value, small(detail)));
  return [
    tile("Urgent incidents", number(urgent), `${number(s.incidents.warning)} warning, ${number(s.incidents.info)} informational`, urgent > 0 && "bad"),
    tile(s.mode === "monitor" ? "Prefixes that would be held" : "Prefixes held", number(s.held), `for up to ${duration(s.quarantine_seconds)}`),
    tile("Prefixes known", number(s.prefixes.ipv4 + s.prefixes.ipv6), `${number(s.prefixes.ipv4)} IPv4, ${number(s.prefixes.ipv6)} IPv6`),
    tile("Sessions up", `${up} of ${wanted}`, s.routers ? `${s.routers.filter((r) => r.connected).length} of ${s.routers.length} routers connected` : s.fib ? `${number(s.fib.installed)} routes in the kernel` : "kernel table not in use", up < wanted && "poor"),
  ];
}

export function lookup(e, asn, upright) {
  const kernel = { disabled: "not in use", none: "no route for this prefix", forward: e.kernel.next_hops?.join(", ") }[e.kernel.state];
  const fact = (name, ...value) => el("div", {}, el("dt", {}, name), el("dd", {}, value));
  return [
    el("div", { class: "explanation" },
      drawGraph(e, asn, upright),
      el("dl", { class: "facts" },
        fact("Decision", e.decision),
        fact(e.not_protected ? "BGP's best, unprotected" : "Traffic goes to", trafficOf(e.prefix, e.traffic)),
        !e.not_protected && fact("Kernel", kernel ?? e.kernel.state, e.kernel.error && ` (${e.kernel.error})`))),
    e.candidates.length > 0 && table([
      ["State", (c) => badge(c.state)],
      ["From", (c) => (c.neighbor ? who(c) : ownRoute())],
      ["Path", (c) => pathOf(c.path, c.new)],
      ["Why", (c) => [c.outcome, (c.verdicts ?? []).filter((v) => (v.by === "import" ? c.state === "rejected" : v.text !== "no objection")).map((v) => small(`${v.by}: ${v.text}`))], "wide"],
      ["Trusted in", (c) => c.releases && countdown(c.releases), "figure"],
    ], e.candidates),
  ];
}

const evidence = (incident) =>
  table([
    ["Prefix", (e) => prefixLink(e.prefix)],
    ["From", (e) => e.vantage_points ? `${e.vantage_points} vantage point${e.vantage_points === 1 ? "" : "s"}` : who(e)],
    ["Path", (e) => pathOf(e.path)],
    ["Trusted path", (e) => pathOf(e.trusted_path)],
    ["Seen", (e) => [`${e.kind}, ${e.count}×${evidenceState(e)}`, e.detail && small(e.detail)]],
  ], incident.evidence ?? []);

// unfolded holds the incidents whose evidence the reader has opened.
const unfolded = new Set();

export function incidents(list) {
  if (list.length === 0) return note("No incidents.");
  const details = (i) => el("details", { open: unfolded.has(i.id) && "", toggle: (event) => unfolded[event.target.open ? "add" : "delete"](i.id) },
    el("summary", {}, i.summary, i.signs && small(i.signs.join(" · "))), evidence(i));
  return table([
    ["Rank", (i) => el("span", { class: i.state === "closed" && "past" }, badge(i.rank))],
    ["No.", (i) => i.id],
    ["What happened", details, "wide"],
    ["Prefix", (i) => prefixLink(i.prefix)],
    ["State", (i) => [i.state === "closed" ? "all clear" : i.state, i.state !== "open" && i.outcome && small(i.outcome)]],
    ["Began", (i) => [age(i.start), " ago"], "figure"],
  ], list);
}

export function quarantine(list) {
  if (list.length === 0) return note("Nothing is held.");
  return table([
    ["Prefix", (r) => prefixLink(r.prefix)],
    ["From", who],
    ["Path", (r) => pathOf(r.path, r.new)],
    ["What is new", novelty, "wide"],
    ["Traffic goes to", (r) => (r.router ? "not protected" : r.in_use ? "this route" : trafficOf(r.prefix, r.instead))],
    ["Incident", (r) => r.incident, "figure"],
    ["Trusted in", (r) => (r.releases ? countdown(r.releases) : r.judged_by && `see ${r.judged_by}`), "figure"],
  ], list);
}

export function neighbors(list) {
  if (list.length === 0) return note("There are no neighbours yet.");
  return table([
    ["State", (n) => badge(n.disabled ? "disabled" : n.held_down ? "held-down" : n.drained && n.session ? "drained" : n.state)],
    ["Address", (n) => [mono(n.address), n.name && small(n.name), n.view && small(n.view, n.stale && ", stale")]],
    ["AS", (n) => mono(n.asn)],
    ["Description", (n) => [n.description, n.relationship && [" ", el("span", { class: "aside" }, n.relationship)], !n.session && n.last_error && small(n.last_error)], "wide"],
    ["For", (n) => age(n.since), "figure"],
    ["Received", (n) => number(n.received), "figure"],
    ["Accepted", (n) => number(n.accepted), "figure"],
    ["Held", (n) => number(n.quarantined), "figure"],
    ["Sent", (n) => number(n.advertised), "figure"],
  ], list);
}

export function traceback(tree) {
  if (!tree.roots?.length) return note("No traceback messages lately.");
  const branch = (nodes) => el("ul", {}, nodes.map((n) => el("li", {},
    el("strong", { class: "mono" }, `AS${n.asn}`), " ",
    n.finding && [el("span", { class: "badge critical" }, n.finding), " "],
    el("span", { class: "aside" }, n.reports ? `${number(n.reports)} reports, ${number(n.authenticated)} authenticated` : "named by others only",
      n.sources?.length > 0 && `; from ${n.sources.join(", ")}`),
    n.upstream?.length > 0 && branch(n.upstream))));
  return [el("div", { class: "tree scroll" }, branch(tree.roots)), note(`${number(tree.messages)} messages${tree.truncated ? "; the tree is cut short" : ""}`)];
}
