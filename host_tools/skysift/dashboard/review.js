import { evidence, plan, speed } from "./charts.js";
import { MARKS, SKIES, element, keyed, part, post, say, update } from "./dom.js";
import { clock, count, facts, grounds, heading, size } from "./words.js";

const CHOICES = { drone: "Drone", bird: "Bird", other: "Something else" };
const LOST = "No connection to skysift. Nothing was saved.";
const COARSE = "The node sent no samples, so this has only a report every few seconds.";
const shown = new Map(); // By id, each sighting with its story.

const get = async (path) => (await fetch(path, { signal: AbortSignal.timeout(10000) })).json();

// A row is the time, speed, course, range and bearing, and in a report also the margin.
function charts({ record, level, samples, reports, site }) {
  const rows = samples.length > reports.length ? samples : reports;
  const series = (from, column) =>
    from.filter((row) => row[column] !== null).map((row) => [-row[0], row[column]]);
  const trail = rows.map((row) => row.slice(3, 5)).filter((place) => !place.includes(null));
  const track = { track: record.track, trail, decided: level === "alert", margin: 1, suspect: true };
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
  );
  return keyed(id, made);
}

function showCounts({ counts: { unmarked, drone, bird, other }, hours }) {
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
  part("commands").textContent = commands.filter(Boolean).join("\n") || "Mark some sightings first.";
}

const draw = () => update(part("sightings"), [...shown.values()].map(card));

async function load(older) {
  const query = new URLSearchParams(part("unmarked").checked ? { unmarked: 1 } : {});
  if (older) query.set("before", [...shown.keys()].at(-1));
  const page = await get(`sightings?${query}`);
  const stories = await Promise.allSettled(page.sightings.map(({ id }) => get(`sightings/${id}`)));
  const first = older ? shown.size : null;
  if (!older) shown.clear();
  for (const { value } of stories) if (value) shown.set(value.id, value);
  showCounts(page);
  draw();
  part("older").hidden = !page.more;
  part("sightings").children[first]?.querySelector("button").focus();
}

// Pressing the mark that a sighting has takes it off again.
async function mark({ id, mark }) {
  const sighting = shown.get(Number(id));
  const wish = { id: sighting.id, mark: sighting.mark === mark ? null : mark };
  const { error } = await (await post("mark", wish)).json();
  if (error) return error;
  sighting.mark = wish.mark;
  draw();
  showCounts(await get("sightings?before=0"));
}

async function attempt(work) {
  part("problem").textContent = (await work.catch(() => LOST)) ?? "";
}

// Someone who is reviewing must still see a drone.
let before = 0;
async function watch() {
  const state = await get("state").catch(() => null);
  const status = state && state.now !== before ? state.status : "blind";
  before = state?.now;
  document.body.dataset.sky = status;
  say("word", SKIES[status]);
  setTimeout(watch, 2000);
}

part("sightings").addEventListener("click", ({ target }) => {
  if (target.dataset.mark) attempt(mark(target.dataset));
});
part("older").addEventListener("click", () => attempt(load(true)));
part("unmarked").addEventListener("change", () => attempt(load(false)));
attempt(load(false));
watch();
