// Fetches the daemon's JSON every few seconds and keeps the page up with it.
import { el, fill, mono, note, number, setClock, tick } from "./dom.js";
import * as render from "./sections.js";
import { mostUrgent, needsPerson, urgent } from "./urgent.js";

const refreshEvery = 5000;
const pageSize = 25;
const narrow = matchMedia("(max-width: 760px)");
const byId = (id) => document.getElementById(id);
const offsets = { incidents: 0, quarantine: 0, neighbors: 0 };
const shown = new Map();
let heldFilter = {};
const meanings = new Map(); // of the signs met so far

async function get(path, query = {}) {
  const response = await fetch(`v1/${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(15000) });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

// show redraws a section only if its data changed, so that focus and selection last.
function show(id, data, draw) {
  const key = JSON.stringify([data, offsets[id]], (name, value) => (name === "seconds_left" ? undefined : value));
  if (shown.get(id) !== key) fill(byId(id).querySelector(".body"), draw());
  shown.set(id, key);
  byId(id).hidden = false;
}

// A page is fetched with one item too many, to learn whether another follows.
const page = (id, query) => get(id, { ...query, offset: offsets[id], limit: pageSize + 1 });

function showPage(id, items, refresh) {
  const turn = (label, by, possible) =>
    el("button", { disabled: !possible && "", click: () => { offsets[id] += by; refresh(); } }, label);
  const [earlier, later] = [offsets[id] > 0, items.length > pageSize];
  show(id, items, () => [
    render[id](items.slice(0, pageSize)),
    (earlier || later) && el("nav", { class: "pager" },
      `Page ${offsets[id] / pageSize + 1}`, turn("Previous", -pageSize, earlier), turn("Next", pageSize, later)),
  ]);
}

function showLookup(prefix, asked, explanation, asn) {
  byId("lookup").hidden = !prefix;
  if (!prefix) return;
  fill(byId("lookup").querySelector("h2"), mono(explanation.prefix ?? prefix), !asked && el("small", {}, "the most urgent now"));
  show("lookup", [explanation, explanation.message, narrow.matches], () =>
    (explanation instanceof Error ? note(explanation.message) : render.lookup(explanation, asn, narrow.matches)));
}

// newestOnly gives each run of update a function that says whether a later run has begun.
function newestOnly(update) {
  let round = 0;
  return () => {
    const mine = ++round;
    return update(() => mine !== round);
  };
}

const orError = (promise) => promise.catch((error) => error);
const explain = (prefix) => prefix && orError(get("explain", { prefix }));
const isDown = (neighbor) => !neighbor.session && !neighbor.disabled;
const holdNames = { "new-origin": "new origin", "sub-prefix": "sub-prefix", "new-origin-link": "new link to the origin", "new-link": "new link", "new-prefix": "new prefix" };

function learnSigns(incidents) {
  const unknown = [...new Set(incidents.flatMap((i) => i.signs ?? []))].filter((sign) => !meanings.has(sign));
  return Promise.allSettled(unknown.map(async (sign) => meanings.set(sign, (await get(`signs/${sign}`)).meaning)));
}

function holds(summary) {
  const causes = Object.entries(summary.holds).filter(([, count]) => count > 0).sort(([, a], [, b]) => b - a);
  return causes.length > 0 && ["prefixes held for: ", causes.map(([cause, count]) => `${holdNames[cause] ?? cause} ${number(count)}`).join(" · ")];
}

// Nothing that refresh asks for takes longer with a larger table.
const refresh = newestOnly(async (outdated) => {
  try {
    const [summary, incidents, candidates] = await Promise.all([
      get("summary"), page("incidents", { "min-rank": byId("all-ranks").checked ? "info" : "warning" }),
      get("incidents", { "min-rank": "high", state: "open" })]);
    const pressing = candidates.filter(needsPerson);
    const leading = mostUrgent(pressing);
    const asked = new URLSearchParams(location.hash.slice(1)).get("prefix");
    const prefix = asked ?? [...leading, ...incidents].find((i) => i.state === "open" && i.prefix)?.prefix;
    const [explanation, tree, explained] = await Promise.all([
      explain(prefix), summary.traceback && orError(get("traceback/tree")), Promise.all(leading.map((i) => explain(i.prefix))), learnSigns(leading)]);
    if (outdated()) return;

    setClock(summary.time);
    // The list is only the first page, so the count starts from the summary's.
    const count = Math.max(pressing.length, summary.incidents.critical + summary.incidents.high - (candidates.length - pressing.length));
    document.title = `${count > 0 ? `(${number(count)}) ` : ""}dbgpd · AS${summary.asn}`;
    for (const id of ["router", "banners", "tiles"]) fill(byId(id), render[id](summary, count));
    fill(byId("holds"), holds(summary));
    show("urgent", [leading, explained, count, meanings.size], () => urgent(leading, explained, count, meanings));
    showLookup(prefix, asked, explanation, summary.asn);
    showPage("incidents", incidents, refresh);
    const neighbors = summary.neighbors.toSorted((a, b) => isDown(b) - isDown(a));
    showPage("neighbors", neighbors.slice(offsets.neighbors, offsets.neighbors + pageSize + 1), refresh);
    byId("traceback").hidden = !tree;
    if (tree) show("traceback", [tree.roots, tree.message], () => (tree instanceof Error ? note(tree.message) : render.traceback(tree)));
    document.body.className = "live";
  } catch (error) {
    if (outdated()) return;
    fill(byId("banners"), el("p", { class: "banner bad" }, `The daemon does not answer, so what is shown may be old (${error.message}).`));
    document.body.className = "stale";
  }
});

const sayOfHeld = (text) => show("quarantine", text, () => note(text));

// To list the held routes the daemon may look at every suspicious one, so nothing else waits for it.
const refreshHeld = newestOnly(async (outdated) => {
  const held = await orError(page("quarantine", heldFilter));
  if (outdated()) return;
  if (held instanceof Error) return sayOfHeld(`The held routes cannot be listed: ${held.message}`);
  if (held.length === 0 && offsets.quarantine > 0) { // the list has become shorter
    offsets.quarantine = 0;
    return refreshHeld();
  }
  if (held.length === 0 && Object.keys(heldFilter).length > 0) return sayOfHeld("No held route matches.");
  return showPage("quarantine", held, refreshHeld);
});

function filterOf(text) {
  if (text === "") return {};
  if (text.includes("/")) return { prefix: text, longer: true };
  return /^(as\s*)?\d+$/i.test(text) ? { as: text } : { prefix: text };
}

// A router that is slow to answer is asked less often.
async function keepFresh(update, first = true) {
  const start = performance.now();
  if (!document.hidden || first) await update();
  setTimeout(keepFresh, Math.min(60000, Math.max(refreshEvery, 20 * (performance.now() - start))), update, false);
}

byId("filter").addEventListener("submit", (event) => {
  event.preventDefault();
  heldFilter = filterOf(event.target.elements.filter.value.trim());
  offsets.quarantine = 0;
  sayOfHeld("Looking…");
  refreshHeld();
});
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = new URLSearchParams({ prefix: event.target.elements.prefix.value.trim() });
});
byId("all-ranks").addEventListener("change", () => { offsets.incidents = 0; refresh(); });
addEventListener("hashchange", () => refresh().then(() => byId("lookup").scrollIntoView({ block: "nearest" })));
narrow.addEventListener("change", refresh);
setInterval(tick, 1000);
keepFresh(refresh);
keepFresh(refreshHeld);
