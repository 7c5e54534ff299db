import { get, post } from "./asking.js";
import { loadCases } from "./cases.js";
import { evidence, plan, speed } from "./charts.js";
import { MARKS, SKIES, element, isNumber, keyed, part, say, skyOf, update } from "./dom.js";
import { clock, count, facts, grounds, heading, newAlerts, size } from "./words.js";

const CHOICES = { drone: "Drone", bird: "Bird", other: "Something else" };
const COARSE = "The node sent no samples, so this has only a report every few seconds.";
const DOUBLE_TAP_MS = 600;
const shown = new Map(); // By id, each sighting with its story.
const problems = new Map(); // By id, what became of its last mark.

// A row is the time, speed, course, range and bearing, and in a report also the margin.
function charts({ record, level, samples, reports, site }) {
  const rows = samples.length > reports.length ? samples : reports;
  const series = (from, column) =>
    from.filter((row) => row[column] !== null).map((row) => [-row[0], row[column]]);
  const trail = rows.map((row) => row.slice(3, 5)).filter((place) => !place.includes(null));
  const at = [record.range, record.bearing]; // The card's words are of this moment too.
  const track = { track: record.track, trail, alerted: level === "alert", suspect: true };
  if (at.every(isNumber)) track.at = at;
  return [
    trail.length > 0 && plan({ health: site }, [track]),
    reports.length > 0 && evidence(series(reports, 5)),
    speed(series(rows, 1)),
    rows.length > 1 && facts(`${Math.round(rows.at(-1)[0] - rows[0][0])} s in view`),
    rows === reports && element("small", "caution", COARSE),
  ];
}

function choice(sighting, mark) {
  const button = element("button", "", CHOICES[mark]);
  Object.assign(button.dataset, { id: sighting.id, mark });
  button.setAttribute("aria-pressed", sighting.mark === mark);
  return button;
}

function card(sighting) {
  const { id, record, level, time, dated, where } = sighting;
  const tone = level === "alert" ? "two" : "suspect";
  const moment = `${dated ? "" : "before "}${clock(Date.now() / 1000 - time)}`;
  const choices = element("div", "choices", ...Object.keys(CHOICES).map((m) => choice(sighting, m)));
  choices.setAttribute("role", "group");
  choices.setAttribute("aria-label", `What was track ${record.track}, at ${moment}?`);
  const made = element(
    "article",
    tone,
    heading(moment, `${MARKS[tone]} ${level}`),
    element("div", "where", where),
    facts(record.node, `track ${record.track}`, size(record), grounds(record)),
    ...charts(sighting),
    choices,
    Boolean(problems.get(id)) && element("p", "notice", problems.get(id)),
  );
  return keyed(id, made);
}

function showCounts({ counts: { unmarked, drone, bird, other }, hours, coarse }) {
  const marks = `${count(drone, "drone")}, ${count(bird, "bird")} and ${other} other`;
  part("summary").textContent = `${unmarked} to mark. Marked: ${marks}.`;
  const rest = [bird && "bird.csv", other && "other.csv"].filter(Boolean);
  const files = [...rest.map((name) => `--bird ${name}`), drone && "--drone drone.csv"].filter(Boolean);
  const span = hours >= 0.1 ? ` --hours ${hours.toFixed(1)}` : "";
  const commands = [
    files.length && `skysift evaluate ${files.join(" ")}${span}`,
    rest.length && drone && `skysift learn ${files.join(" ")}${span} -o site.json`,
    rest.length && `skysift calibrate ${rest.join(" ")}${drone ? " --drone drone.csv" : ""}${span} -o calibrated.json`,
  ];
  const isUseless = coarse > 0 && coarse === drone + bird + other;
  const lines = commands.filter(Boolean).join("\n") || "Mark some sightings first.";
  say("commands", isUseless ? "" : lines);
  const advice = "A drone among them would count as missed. Give the node an mqtt.key, or set interval = 1.";
  say("coarse", coarse ? `${coarse} of the marked trails are too coarse to judge or learn from. ${advice}` : "");
}

const inOrder = () => [...shown.values()].sort((a, b) => b.time - a.time || b.id - a.id);
const draw = () => update(part("sightings"), inOrder().map(card));

// Cards that are shown stay, so that none goes from under a finger.
async function load(before) {
  const query = new URLSearchParams(part("unmarked").checked ? { unmarked: 1 } : {});
  if (before) query.set("before", before);
  const page = await get(`sightings?${query}`);
  const wanted = page.sightings.filter(({ id }) => shown.get(id)?.open ?? !shown.has(id));
  const stories = await Promise.allSettled(wanted.map(({ id }) => get(`sightings/${id}`)));
  if (before || !shown.size) part("older").hidden = !page.more;
  for (const { value } of stories) {
    if (value) shown.set(value.id, { ...value, mark: (shown.get(value.id) ?? value).mark });
  }
  showCounts(page);
  draw();
}

async function loadOlder() {
  const first = shown.size;
  await load(inOrder().at(-1).id);
  part("sightings").children[first]?.querySelector("button").focus();
}

// Pressing the mark that a sighting has takes it off again.
async function mark({ id, mark }) {
  const wish = { id: Number(id), mark: shown.get(Number(id)).mark === mark ? null : mark };
  try {
    problems.set(wish.id, await post("mark", wish));
    shown.get(wish.id).mark = wish.mark;
  } catch ({ message }) {
    problems.set(wish.id, `Not saved: ${message}`);
  }
  draw();
  showCounts(await get("sightings?before=0"));
}

async function attempt(work) {
  say("problem", await work.then(() => "", ({ message }) => `Out of date: ${message}.`));
}

// Someone who is reviewing must still see a drone, and each new alert.
let last = null;
async function watch() {
  const state = await get("state").catch(() => null);
  const status = state && state.now !== last?.now ? skyOf(state) : "blind";
  last = state ?? last;
  document.body.dataset.sky = status;
  say("word", SKIES[status]);
  part("banner").hidden = !last?.unacknowledged;
  if (last?.unacknowledged) say("latest", newAlerts(last));
  await attempt(Promise.all([load(), loadCases()]));
  setTimeout(watch, 2000);
}

let tapped = { target: null, at: 0 };
part("sightings").addEventListener("click", ({ target, detail, timeStamp }) => {
  const isRepeat = detail > 0 && target === tapped.target && timeStamp - tapped.at < DOUBLE_TAP_MS;
  tapped = { target, at: timeStamp };
  if (target.dataset.mark && !isRepeat) attempt(mark(target.dataset));
});
part("older").addEventListener("click", () => attempt(loadOlder()));
part("acknowledge").addEventListener("click", () => {
  attempt(post("acknowledge", { id: last.alerts[0].id }).then(() => (part("banner").hidden = true)));
});

// The filter is in the address, so that Back and a reload keep it.
part("unmarked").checked = location.hash === "#only-unmarked";
part("unmarked").addEventListener("change", ({ target }) => {
  history.replaceState(null, "", location.href.split("#")[0] + (target.checked ? "#only-unmarked" : ""));
  shown.clear();
  attempt(load());
});
watch();
