// The review's incidents, with their notes and reports, and its record of allowed flights.

import { get, post } from "./asking.js";
import { element, keyed, part, update } from "./dom.js";
import { files } from "./incidents.js";
import { clock, duration, facts, grounds, heading, held } from "./words.js";

const MOST_ALLOWANCES = 50;
const shown = new Map(); // By id.
const drafts = new Map(); // By id, a note that has been typed and not saved.
const outcomes = new Map(); // By id, what became of its last change.

const at = (seconds) => clock(Date.now() / 1000 - seconds);

function button(words, action, id) {
  const made = element("button", "", words);
  Object.assign(made.dataset, { action, id });
  return made;
}

function card(incident) {
  const { id, nodes, zones, hover_seconds, allowed, ours } = incident;
  const [first, last] = [incident.first_seen, incident.last_seen].map((utc) => Date.parse(utc) / 1000);
  const note = element("textarea", "", drafts.get(id) ?? incident.note);
  Object.assign(note, { maxLength: 2000, placeholder: "Note", ariaLabel: `Note on incident ${id}` });
  note.dataset.id = id;
  const mark = button("Ours", "ours", id);
  mark.setAttribute("aria-pressed", ours);
  const made = element(
    "article",
    allowed || ours ? "allowed" : "two",
    heading(`${incident.dated ? "" : "before "}${at(first)}`, duration(last - first)),
    element("div", "", `${incident.outcome}.`),
    facts(
      `seen by ${nodes.join(", ")}`,
      zones.length > 0 && `entered ${zones.join(", ")}`,
      hover_seconds > 0 && `hovered for ${duration(hover_seconds)}`,
      grounds(incident),
      allowed,
      id,
    ),
    element("div", "files", ...files(id)),
    note,
    element("div", "choices", button("Save the note", "note", id), mark),
    element("small", "caution", drafts.has(id) && !outcomes.get(id) ? "The note is not saved yet." : outcomes.get(id)),
  );
  return keyed(id, made);
}

function allowance(each) {
  const cut = each.ended_by !== null && `ended at ${at(each.ended)} by ${each.ended_by}`;
  const words = element("div", "", `Warnings held ${held(each)}`);
  return keyed(each.id, element("li", "allowed", words, facts(`from ${at(each.start)} to ${at(each.end)}`, cut)));
}

const inOrder = () => [...shown.values()].sort((a, b) => b.first_seen.localeCompare(a.first_seen));
const draw = () => update(part("cases"), inOrder().map(card));

export async function loadCases(before) {
  const query = new URLSearchParams(before ? { before } : {});
  const [{ incidents, more }, { allowances }] = await Promise.all([get(`incidents?${query}`), get("allowances")]);
  if (before || shown.size <= incidents.length) part("older-cases").hidden = !more;
  for (const incident of incidents) shown.set(incident.id, incident);
  draw();
  update(part("allowances"), allowances.slice(0, MOST_ALLOWANCES).map(allowance));
}

async function save({ action, id }) {
  const { ours, note } = shown.get(id);
  const change = action === "ours" ? { ours: !ours } : { note: drafts.get(id) ?? note };
  try {
    outcomes.set(id, (await post("note", { id, ...change })) || (action === "note" && "Saved."));
    Object.assign(shown.get(id), change);
    if (drafts.get(id) === change.note) drafts.delete(id);
  } catch ({ message }) {
    outcomes.set(id, `Not saved: ${message}`);
  }
  draw();
}

part("cases").addEventListener("click", ({ target }) => target.dataset.action && save(target.dataset));
part("cases").addEventListener("input", ({ target }) => {
  drafts.set(target.dataset.id, target.value);
  outcomes.delete(target.dataset.id);
  draw();
});
part("older-cases").addEventListener("click", () => loadCases(inOrder().at(-1).id).catch(() => {}));
