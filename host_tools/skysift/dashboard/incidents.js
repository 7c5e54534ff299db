// The lines under the status, one for each target, and the list of recent incidents.

import { wish } from "./asking.js";
import { MARKS, element, isNumber, keyed, part, update } from "./dom.js";
import { clock, coordinates, duration, facts, heading, lastSeen } from "./words.js";

const MAX_THREATS = 3;
const FILES = { html: "Report", kml: "KML", geojson: "GeoJSON", csv: "CSV" };

export const toneOf = ({ state, allowed }) => (state === "ended" ? "" : allowed ? "allowed" : "two");

function threat(track) {
  const word = track.allowed ? "Allowed drone" : track.alerted || track.incident ? "Drone" : "Suspect";
  if (lastSeen(track)) return element("div", "", `○ ${word} at ${track.node}, ${lastSeen(track)}: ${track.where}`);
  const level = track.allowed ? "allowed" : word === "Drone" ? "two" : "suspect";
  return element("div", level, `${MARKS[level]} ${word} at ${track.node}: ${track.where}`);
}

const lost = (incident) =>
  element("div", "two", `▲ Drone lost from view at ${incident.node}, ${lastSeen(incident)}: ${incident.where}`);

// Of an incident's tracks, the one that is nearest to its radar speaks for it.
export function showThreats({ tracks, incidents }) {
  const range = (track) => (isNumber(track.range) ? track.range : 0);
  const rank = (track) => (lastSeen(track) ? 4 : track.allowed ? 3 : track.alerted || track.incident ? 0 : 2);
  const live = tracks.filter((track) => (track.suspected || track.incident) && !track.final);
  live.sort((a, b) => rank(a) - rank(b) || range(a) - range(b));
  const first = (id) => live.find((track) => track.incident === id);
  const shown = live.filter((track) => !track.incident || track === first(track.incident));
  const lines = [
    ...shown.filter((track) => !rank(track)).map(threat),
    ...incidents.filter(({ id, state }) => state === "lost" && !first(id)).map(lost),
    ...shown.filter(rank).map(threat),
  ];
  const more = lines.length > MAX_THREATS && element("small", "", `and ${lines.length - MAX_THREATS} more`);
  update(part("threats"), [...lines.slice(0, MAX_THREATS), more].filter(Boolean));
}

export function files(id) {
  return Object.entries(FILES).map(([kind, title]) => {
    const link = element("a", "", title);
    link.href = `incidents/${encodeURIComponent(id)}.${kind}`;
    if (kind === "html") link.target = "_blank";
    return link;
  });
}

function item(incident) {
  const { id, state, outcome, allowed, nodes, zones, hovers } = incident;
  const close = state === "lost" && element("button", "", "It has gone");
  if (close) close.dataset.id = id;
  const made = element(
    "li",
    toneOf(incident),
    heading(clock(incident.first_seen), allowed ? `${outcome}, allowed` : outcome),
    facts(
      `seen by ${nodes.join(", ")}`,
      zones.length > 0 && `entered ${zones.join(", ")}`,
      hovers.length > 0 && `hovered for ${duration(hovers.reduce((sum, { seconds }) => sum + seconds, 0))}`,
      state !== "in view" && lastSeen(incident),
      coordinates(incident.fix),
    ),
    element("div", "files", files(id)[0], close),
  );
  return keyed(id, made);
}

export const showIncidents = (incidents) => update(part("incidents"), incidents.map(item));

part("incidents")?.addEventListener("click", ({ target }) => {
  const { id } = target.dataset;
  if (id && confirm("Have you seen for yourself that this drone has gone?")) wish("close", { id }, "incidents");
});
