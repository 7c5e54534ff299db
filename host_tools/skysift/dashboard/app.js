import { evidence, plan, speed } from "./charts.js";
import { MARKS, element, isNumber, text, tone } from "./dom.js";

const WORDS = { drone: "▲ DRONE", suspect: "◆ SUSPECT", clear: "✓ Clear", blind: "✕ BLIND" };
const NO_COURSE =
  "The radar gives no course for this track. Speed alone misses most drones, and cannot rule one out.";
const TOO_SLOW = "Its reports come too far apart for the model, so a drone may never be decided.";
const URGENCY = { two: 0, suspect: 1 };
const MAX_PLANS = 4;
const FROZEN_MS = 8000; // A server whose clock stands still this long is as good as gone.
const part = (id) => document.getElementById(id);

const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const percent = (p) => (p < 1e-4 ? "<0.01%" : `${Number((100 * p).toPrecision(2))}%`);
const fact = (value, before, after = "") => value != null && before + text(value) + after;
const whole = (value) => (isNumber(value) ? Math.round(value) : null);
const facts = (...parts) => element("small", "", parts.filter(Boolean).join(" · "));
const heading = (name, verdict) =>
  element("p", "", element("b", "", name), element("strong", "", verdict));
const place = (record) => [
  fact(whole(record.speed), "", " m/s"),
  fact(whole(record.range), "", " m"),
  fact(whole(record.bearing), "bearing ", "°"),
];

function clock(ago) {
  const moment = new Date(Date.now() - 1000 * ago);
  return ago < 43200 ? moment.toLocaleTimeString() : moment.toLocaleString();
}

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} d`;
}

const heldBack = (track) => track.alert === 0 && !track.suspected;

function trackCard(track) {
  const guess = tone(track) === "suspect" ? "suspect" : `${track.label}?`;
  const verdict = track.decided ? track.label : guess;
  const unsteered = track.warning === "no_course";
  return element(
    "article",
    `${tone(track)} ${track.final ? "ended" : ""}`,
    heading(track.track, `${MARKS[tone(track)]} ${verdict}`),
    facts(
      tone(track) === "suspect" && `likelier ${track.label}`,
      `${percent(track.p_error)} chance of error`,
      !unsteered && fact(track.warning, ""),
      heldBack(track) && "held back by the rules",
      track.final && "ended",
    ),
    unsteered && element("small", "caution", NO_COURSE),
    track.warning === "slow" && element("small", "caution", TOO_SLOW),
    evidence(track.margins),
    speed(track.speeds),
    facts(track.node, ...place(track), `since ${clock(track.margins[0][0])}`),
  );
}

function nodeItem({ name, state, blind, since, missing, heard, health }) {
  const forget = ["offline", "silent"].includes(state) && element("button", "", "Forget this node");
  if (forget) forget.dataset.node = name;
  return element(
    "li",
    blind ? "trouble" : state === "ok" ? "good" : "",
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
}

function alertItem(alert) {
  return element(
    "li",
    alert.acknowledged ? "" : "two",
    heading(alert.track, `${alert.old ? "before " : ""}${clock(alert.ago)}`),
    facts(
      `${alert.label} at ${alert.node}`,
      ...place(alert),
      `${percent(alert.p_error)} chance of error`,
      alert.acknowledged ? "acknowledged" : "new",
    ),
  );
}

function plans(nodes, tracks) {
  const placed = tracks.filter((track) => track.trail.length);
  const zoned = nodes.filter((node) => node.health.zones).map((node) => node.name);
  const names = [...new Set([...placed.map((track) => track.node), ...zoned])].slice(0, MAX_PLANS);
  return nodes
    .filter((node) => names.includes(node.name))
    .map((node) => {
      const own = placed.filter((track) => track.node === node.name);
      return element("figure", "", plan(node, own), element("figcaption", "", node.name));
    });
}

function showSky(sky, since, causes, waiting) {
  document.body.dataset.sky = sky;
  part("word").textContent = WORDS[sky];
  part("since").textContent = `since ${clock(since)} (${duration(since)})`;
  const shown = causes.slice(0, 3).join("; ") + (causes.length > 3 ? ` and ${causes.length - 3} more` : "");
  part("causes").textContent = causes.length && sky !== "blind" ? `Also blind: ${shown}` : shown;
  document.title = `${waiting ? `(${waiting}) ` : ""}${WORDS[sky]} · skysift`;
}

let lastSky = "blind";
let audio = null;
let newest = 0;
let waiting = 0;
let beeped = 0;

function beep(pitch) {
  if (!part("sound").checked || Date.now() - beeped < 2000) return;
  beeped = Date.now();
  audio ??= new AudioContext();
  const note = new OscillatorNode(audio, { frequency: pitch });
  note.connect(audio.destination);
  note.start();
  note.stop(audio.currentTime + 0.3);
}

function render(state) {
  const { nodes, live, tracks, alerts } = state;
  if (state.sky === "blind" && lastSky !== "blind") beep(330);
  lastSky = state.sky;
  [newest, waiting] = [alerts[0]?.id ?? 0, state.unacknowledged];
  showSky(state.status, state.status_since, state.causes, waiting);
  part("notes").textContent = state.notes.slice(0, 3).join("; ");
  part("banner").hidden = !waiting;
  if (waiting && alerts.length) {
    const [{ label, node, track, ago }] = alerts;
    part("latest").textContent = `${count(waiting, "new alert")}. Latest: ${label} at ${node}, track ${track}, ${clock(ago)}`;
    beep(880);
  }
  const rank = (track) => 2 * (heldBack(track) ? 2 : (URGENCY[tone(track)] ?? 3)) + track.final;
  tracks.sort((a, b) => rank(a) - rank(b) || a.node.localeCompare(b.node) || a.track.localeCompare(b.track));
  part("tracks").replaceChildren(...tracks.map(trackCard));
  part("plans").replaceChildren(...plans(nodes, tracks));
  part("nodes").replaceChildren(...nodes.sort((a, b) => b.blind - a.blind).map(nodeItem));
  part("alerts").replaceChildren(...alerts.map(alertItem));
  const shown = live > tracks.length ? ` (${tracks.length} shown)` : "";
  return `${count(nodes.length, "node")}, ${count(live, "live track")}${shown}`;
}

let fresh = { now: 0, at: Date.now() };

async function refresh() {
  try {
    const state = await (await fetch("state", { signal: AbortSignal.timeout(5000) })).json();
    if (state.now !== fresh.now) fresh = { now: state.now, at: Date.now() };
    if (Date.now() - fresh.at > FROZEN_MS) throw new Error("frozen");
    part("summary").textContent = render(state);
    document.body.classList.remove("lost");
  } catch {
    if (!document.body.classList.contains("lost")) beep(330);
    showSky("blind", (Date.now() - fresh.at) / 1000, ["this page has lost its server"], waiting);
    part("summary").textContent = "No connection to skysift. What you see is out of date.";
    document.body.classList.add("lost");
  }
  setTimeout(refresh, 250);
}

const post = (path, wish) =>
  fetch(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(wish),
  }).catch(() => {});

part("acknowledge").addEventListener("click", () => post("acknowledge", { id: newest }));
part("sound").addEventListener("change", () => beep(660));
// The list is redrawn between a press and its release, so a click would never come.
part("nodes").addEventListener("pointerdown", ({ target }) => {
  const { node } = target.dataset;
  if (node !== undefined && confirm(`Stop expecting ${node}?`)) post("forget", { node });
});
refresh();
