// The head of the page: the incidents that need a person, each with why it is
// urgent, where the traffic goes, how long there is, and the commands to act with.
import { age, badge, countdown, el, note, number, prefixLink } from "./dom.js";
import { trafficOf } from "./sections.js";

// More would push the rest of the page out of sight. The list of incidents has them all.
const maxShown = 3;

// An incident that a denial has ended only waits for its all-clear.
export const needsPerson = (incident) => incident.state !== "quiet" || incident.outcome !== "denied";

// mostUrgent keeps the daemon's order, but puts last the incidents that only wait for their all-clear.
export const mostUrgent = (incidents) => incidents.toSorted((a, b) => (a.state === "quiet") - (b.state === "quiet")).slice(0, maxShown);

const fact = (name, ...value) => el("div", {}, el("dt", {}, name), el("dd", {}, value));

function card(incident, explanation, meanings) {
  const routes = (explanation?.candidates ?? []).filter((route) => route.incident === incident.id);
  const [releases] = routes.map((route) => route.releases).filter(Boolean).sort();
  const inUse = routes.some((route) => route.in_use);
  const allDenied = incident.prefixes === 1 && routes.length > 0 && routes.every((route) => route.reason === "denied");
  const canDeny = incident.prefix && !incident.source && (incident.origin || incident.link) && !allDenied;
  const commands = ["show incident", canDeny && "deny --incident", releases && "release --incident"].filter(Boolean);
  return el("article", {},
    el("div", {},
      el("h3", {}, badge(incident.rank), " ", incident.summary),
      incident.signs && el("ul", {}, incident.signs.map((sign) => el("li", {}, meanings.get(sign) ?? sign))),
      el("p", { class: "commands" }, commands.map((command) => el("code", {}, `dbgpd ${command} ${incident.id}`)))),
    el("dl", {},
      releases && fact("Unless someone acts, it is trusted in", countdown(releases)),
      allDenied && fact("Already denied", "but the route is still announced, and others may believe it"),
      explanation?.candidates && fact(explanation.not_protected ? ["Traffic for ", prefixLink(incident.prefix), " is not protected. BGP's best is from"] : ["Our traffic for ", prefixLink(incident.prefix), " goes to"],
        trafficOf(incident.prefix, explanation.traffic), inUse && [", ", el("mark", {}, "by this incident's route")]),
      fact(`Incident ${incident.id}`, "began ", age(incident.start), " ago", incident.state === "quiet" && "; quiet now")));
}

export function urgent(incidents, explanations, count, meanings) {
  if (incidents.length === 0) return note("No urgent incident is open.");
  const more = count - incidents.length;
  return [
    incidents.map((incident, i) => card(incident, explanations[i], meanings)),
    more > 0 && note(`${number(more)} more ${more === 1 ? "is" : "are"} in the list of incidents below.`),
  ];
}
