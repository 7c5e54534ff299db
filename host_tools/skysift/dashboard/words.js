import { element, isNumber, text } from "./dom.js";

export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
export const percent = (p) => (p < 1e-4 ? "<0.01%" : `${Number((100 * p).toPrecision(2))}%`);
export const fact = (value, before, after = "") => value != null && before + text(value) + after;
export const facts = (...parts) => element("small", "", parts.filter(Boolean).join(" · "));
export const heading = (name, verdict) =>
  element("p", "", element("b", "", name), element("strong", "", verdict));

const whole = (value) => (isNumber(value) ? Math.round(value) : null);
export const place = (record) => [
  fact(whole(record.speed), "", " m/s"),
  fact(whole(record.range), "", " m"),
  fact(whole(record.bearing), "bearing ", "°"),
  fact(whole(record.height), "", " m up"),
];
export const size = (record) => fact(whole(record.rcs_db), "size ", " dB");

// The chance of error is the model's, and says nothing of a warning that a rule has raised.
export const grounds = (record) =>
  record.rule ? `raised by the ${text(record.rule)} rule` : `${percent(record.p_error)} chance of error`;
export const subject = (alert) => (alert.rule ? "possible drone" : alert.label);

export const lastSeen = (seen) => isNumber(seen.last_seen) && `last seen ${duration(seen.last_seen)} ago`;
export const coordinates = (fix) => Boolean(fix) && fix.map((degrees) => degrees.toFixed(5)).join(", ");
export const held = ({ zone, by, reason }) =>
  `${zone ? `in zone ${zone}` : "over the whole site"} by ${by}${reason ? ` (${reason})` : ""}`;

export function newAlerts({ alerts, unacknowledged }) {
  const latest = alerts.find((alert) => !alert.allowed);
  const what = latest && `${subject(latest)} at ${latest.node}, track ${latest.track}, ${clock(latest.ago)}`;
  return count(unacknowledged, "new alert") + (what ? `. Latest: ${what}` : "");
}

export function clock(ago, style) {
  const moment = new Date(Date.now() - 1000 * ago);
  return Math.abs(ago) < 43200 ? moment.toLocaleTimeString([], style) : moment.toLocaleString();
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} d`;
}
