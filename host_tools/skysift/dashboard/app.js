import { showAllowances } from "./allowing.js";
import { LOST, get, wish } from "./asking.js";
import { evidence, plan, speed } from "./charts.js";
import { MARKS, SKIES, element, isNumber, keyed, part, say, skyOf, tone, update } from "./dom.js";
import "./drawing.js";
import { showIncidents, showThreats } from "./incidents.js";
import { showMap, site } from "./map.js";
import { beep } from "./sound.js";
import { clock, count, duration, fact, facts, grounds, heading, lastSeen, newAlerts, percent, place, size, subject } from "./words.js";

const NO_COURSE =
  "The radar gives no course for this track. Speed alone misses most drones, and cannot rule one out.";
const TOO_SLOW = "Its reports come too far apart for the model, so a drone may never be decided.";
const URGENCY = { two: 0, suspect: 1, allowed: 2, held: 2 };
const MAX_PLANS = 4;
const FROZEN_MS = 8000; // A server whose clock stands still this long is as good as gone.

const AWAITED = "waiting for its health";

const heldBack = (track) => Boolean(track.held_back);
const holding = (track) => heldBack(track) && `held back by the rules: ${track.held_back}`;

function verdict(track) {
  if (lastSeen(track)) return lastSeen(track);
  if (tone(track) === "allowed") return "allowed";
  if (tone(track) === "held") return "held back";
  if (tone(track) === "suspect") return "suspect";
  if (track.raised && track.margin <= 0) return "drone";
  return track.decided || track.raised ? track.label : `${track.label}?`;
}

function trackCard(track) {
  const likelier = `likelier ${track.label}`;
  const overruled = tone(track) === "suspect" || (track.raised && !(track.decided && track.margin > 0));
  const unsteered = track.warning === "no_course";
  return element(
    "article",
    `${tone(track)} ${track.final ? "ended" : ""}`,
    heading(track.track, `${MARKS[tone(track)]} ${verdict(track)}`),
    track.where && element("div", "where", track.where),
    heldBack(track) && element("small", "caution", holding(track)),
    track.rule && element("small", "caution", grounds(track)),
    facts(
      track.rule ? `by its motion alone, ${likelier}` : overruled && likelier,
      `${percent(track.p_error)} chance of error`,
      !unsteered && !track.activity && fact(track.warning, ""),
      !track.where && track.activity,
      fact(track.continues, "continues track "),
      track.final && "ended",
    ),
    unsteered && element("small", "caution", NO_COURSE),
    track.warning === "slow" && element("small", "caution", TOO_SLOW),
    evidence(track.margins),
    speed(track.speeds),
    facts(track.node, ...(track.where ? [] : place(track)), size(track), `since ${clock(track.margins[0][0])}`),
  );
}

function nodeItem({ name, state, blind, since, missing, heard, health }) {
  const forget = ["offline", "silent"].includes(state) && element("button", "", "Forget this node");
  if (forget) forget.dataset.node = name;
  const item = element(
    "li",
    blind && state !== AWAITED ? "trouble" : state === "ok" ? "good" : "",
    heading(name, state),
    facts(
      state !== "ok" && `since ${clock(since)}`,
      isNumber(health.uptime) && `up ${duration(health.uptime)}`,
      heard > 10 && `heard ${duration(heard)} ago`,
      missing > 0 && `${count(missing, "record")} missing`,
    ),
    facts(fact(health.board, ""), fact(health.sensor, ""), fact(health.model, "")),
    forget,
  );
  return keyed(name, item);
}

function alertItem(alert) {
  return element(
    "li",
    alert.acknowledged ? "" : "two",
    heading(alert.track, `${(alert.dated ?? !alert.old) ? "" : "before "}${clock(alert.ago)}`),
    facts(
      `${subject(alert)} at ${alert.node}`,
      ...(alert.where ? [alert.where] : place(alert)),
      grounds(alert),
      alert.breach && `since then, it ${alert.breach}`,
      alert.allowed ? "allowed" : alert.acknowledged ? "acknowledged" : "new",
    ),
  );
}

// The map takes the place of several radars' plans. One radar alone keeps its own, with its rings.
function withPlans(nodes) {
  const unmapped = nodes.filter((node) => !node.health.position);
  return nodes.length > unmapped.length + 1 ? unmapped : nodes;
}

function plans(nodes, tracks) {
  const placed = tracks.filter((track) => track.trail.length);
  const zoned = nodes.filter((node) => node.health.zones).map((node) => node.name);
  const wanted = [...new Set([...placed.map((track) => track.node), ...zoned])];
  const names = wanted.filter((name) => nodes.some((node) => node.name === name)).slice(0, MAX_PLANS);
  return nodes
    .filter((node) => names.includes(node.name))
    .map((node) => {
      const own = placed.filter((track) => track.node === node.name);
      return element("figure", "", plan(node, own), element("figcaption", "", node.name));
    });
}

const few = (items) => items.slice(0, 3).join("; ") + (items.length > 3 ? ` and ${items.length - 3} more` : "");

function showSky(sky, since, causes, waiting) {
  document.body.dataset.sky = sky;
  say("word", SKIES[sky]);
  part("since").textContent = `since ${clock(since)} (${duration(since)})`;
  const shown = few(causes);
  part("causes").textContent = causes.length && !["blind", "updating"].includes(sky) ? `Also blind: ${shown}` : shown;
  document.title = `${waiting ? `(${waiting}) ` : ""}${SKIES[sky]} · skysift`;
}

let lastSky = "blind";
let newest = 0;
let waiting = 0;

function render(state) {
  const { nodes, live, tracks, alerts } = state;
  const word = state.status === "updating" ? state.status : state.sky;
  if (word === "blind" && lastSky !== "blind") beep(330);
  lastSky = word;
  [newest, waiting] = [alerts[0]?.id ?? 0, state.unacknowledged];
  const lost = state.incidents.filter((incident) => incident.state === "lost").map((each) => each.last_seen);
  const sky = skyOf(state);
  showSky(sky, sky === "lost" ? Math.min(state.status_since, ...lost) : state.status_since, state.causes, waiting);
  part("notes").textContent = few(state.notes);
  say("failing", state.failing.map((trouble) => `Not delivering to ${trouble}.`).join(" "));
  showThreats(state);
  showIncidents(state.incidents);
  showAllowances(state.allowances, site.zones);
  part("banner").hidden = !waiting;
  if (waiting && alerts.length) {
    say("latest", newAlerts(state));
    beep(880);
  }
  const rank = (track) => 2 * (URGENCY[tone(track)] ?? 3) + track.final;
  tracks.sort((a, b) => rank(a) - rank(b) || a.node.localeCompare(b.node) || a.track.localeCompare(b.track));
  part("tracks").replaceChildren(...tracks.map(trackCard));
  update(part("plans"), plans(withPlans(nodes), tracks));
  update(part("nodes"), nodes.sort((a, b) => b.blind - a.blind).map(nodeItem));
  update(part("alerts"), alerts.map(alertItem));
  const shown = live > tracks.length ? ` (${tracks.length} shown)` : "";
  return `${count(nodes.length, "node")}, ${count(live, "live track")}${shown}`;
}

let fresh = { now: 0, at: performance.now() };

async function refresh() {
  try {
    const state = await get("state");
    if (state.now !== fresh.now) fresh = { now: state.now, at: performance.now() };
    if (performance.now() - fresh.at > FROZEN_MS) throw new Error(LOST);
    say("summary", render(state));
    showMap(state);
    document.body.classList.remove("lost");
  } catch ({ message }) {
    if (!document.body.classList.contains("lost")) beep(330);
    showSky("blind", (performance.now() - fresh.at) / 1000, [message], waiting);
    say("summary", "No connection to skysift. What you see is out of date.");
    document.body.classList.add("lost");
  }
  setTimeout(refresh, 250);
}

part("acknowledge").addEventListener("click", () => wish("acknowledge", { id: newest }, "alerts"));
part("nodes").addEventListener("click", ({ target }) => {
  const { node } = target.dataset;
  if (node !== undefined && confirm(`Stop expecting ${node}?`)) wish("forget", { node }, "nodes");
});
refresh();
