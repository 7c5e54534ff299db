import { MARKS, isNumber, shape, text, tone } from "./dom.js";

const SURE = 2 * Math.log(99); // The margin at which p_error is 1%.
const WIDTH = 240;
const LEFT = 50;
const EDGE = 110; // Of a plan, from its middle.
const LETTER = 4.4;

// Points are [seconds ago, value]. Rules are [value, label].
function overTime(title, points, height, [low, high], rules, line) {
  const first = points[0][0];
  const span = Math.max(first - points.at(-1)[0], 10);
  const x = (ago) => LEFT + ((first - ago) / span) * (WIDTH - LEFT - 4);
  const y = (value) => 6 + (1 - Math.max(0, Math.min(1, (value - low) / (high - low)))) * (height - 12);
  return shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title },
    ...rules.flatMap(([value, label]) => [
      shape("line", { x1: LEFT, x2: WIDTH, y1: y(value), y2: y(value) }),
      shape("text", { x: 0, y: y(value) + 3 }, label),
    ]),
    line(points.map(([ago, value]) => `${x(ago)},${y(value)}`).join(" ")),
    shape("circle", { cx: x(points.at(-1)[0]), cy: y(points.at(-1)[1]), r: 2.5 }),
  );
}

export function evidence(margins) {
  const rules = [[SURE, "▲ 99%"], [0, "even"], [-SURE, "● 99%"]];
  const line = (points) => shape("polyline", { points });
  return overTime("Evidence over time", margins, 60, [-1.55 * SURE, 1.55 * SURE], rules, line);
}

export function speed(speeds) {
  if (!speeds.length) return false;
  const values = speeds.map(([, value]) => value);
  const [low, high] = [Math.floor(Math.min(...values) - 0.5), Math.ceil(Math.max(...values) + 0.5)];
  const rules = [[high, `${high} m/s`], [low, `${low} m/s`]];
  const line = (points) => shape("path", { d: `M${points}` });
  return overTime("Speed over time", speeds, 36, [low, high], rules, line);
}

const isPair = (value) => Array.isArray(value) && value.length === 2 && value.every(isNumber);

// The radar is in the middle, and north is up. Shapes are drawn by the radar's own bearings, and
// then turned by its heading. Their labels are turned back.
export function plan(node, tracks) {
  const zones = (Array.isArray(node.health.zones) ? node.health.zones : []).filter(Boolean);
  const corners = (zone) => (Array.isArray(zone.polygon) ? zone.polygon.filter(isPair) : []);
  const edges = zones.flatMap((zone) =>
    isPair(zone.range) ? [zone.range[1]] : corners(zone).map((corner) => Math.hypot(...corner)),
  );
  const given = node.health.position?.heading;
  const heading = isNumber(given) ? ((given % 360) + 360) % 360 : 0;
  const centred = { "text-anchor": "middle" };

  // A label that would run over an edge is moved in. Its width is a guess.
  function label(x, y, words, more = {}) {
    const turn = (heading * Math.PI) / 180;
    const width = LETTER * words.length;
    const left = x * Math.cos(turn) - y * Math.sin(turn) + (more.x ?? 0) - (more["text-anchor"] ? width / 2 : 0);
    const dx = Math.max(-EDGE - left, Math.min(0, EDGE - left - width));
    return shape("text", { transform: `translate(${x} ${y}) rotate(${-heading})`, dx, ...more }, words);
  }

  const most = Math.max(10, ...edges, ...tracks.flatMap((track) => [...track.trail, track.at ?? [0]].map(([r]) => r)));
  const decade = 10 ** Math.floor(Math.log10(most));
  const reach = decade * [1, 1.5, 2, 3, 4, 6, 8, 10].find((step) => step * decade >= most);
  const at = (range, bearing) => {
    const [radius, angle] = [(100 * range) / reach, (bearing * Math.PI) / 180];
    return [radius * Math.sin(angle), -radius * Math.cos(angle)];
  };

  function sector(zone) {
    const [near, far] = isPair(zone.range) ? zone.range : [0, reach];
    const [first, last] = isPair(zone.bearing) ? zone.bearing : [0, 360];
    const width = (((last - first) % 360) + 360) % 360 || 360;
    const bearings = Array.from({ length: 49 }, (_, i) => first + (width * i) / 48);
    const points = [...bearings.map((b) => at(far, b)), ...bearings.reverse().map((b) => at(near, b))];
    return area(zone, points, at(near + 0.75 * (far - near), first + (width < 360 ? width / 2 : 135)));
  }

  function polygon(zone) {
    const points = corners(zone).map(([x, y]) => [(100 * x) / reach, (-100 * y) / reach]);
    const middle = points.reduce((sum, [x]) => sum + x, 0) / points.length;
    return area(zone, points, [middle, Math.min(...points.map(([, y]) => y)) - 3]);
  }

  function area(zone, points, [x, y]) {
    const kind = zone.ignore ? "ignored" : "watched";
    return shape(
      "g",
      { class: kind },
      shape("polygon", { points: points.join(" ") }),
      label(x, y, `${text(zone.name || "")} (${kind})`, centred),
    );
  }

  function trail(track) {
    const points = track.trail.map((place) => at(...place));
    const [x, y] = track.at ? at(...track.at) : points.at(-1);
    return shape(
      "g",
      { class: `${tone(track)} ${track.final ? "ended" : ""}` },
      shape("path", { d: `M${points.join(" ")}` }),
      label(x, y, MARKS[tone(track)], { y: 3, class: "mark", ...centred }),
      label(x, y, track.track.slice(0, 12), { x: 6, y: 2 }),
    );
  }

  const ahead = [
    shape("line", { x1: 0, x2: 0, y1: 0, y2: -100, class: "ahead" }),
    label(0, -85, `radar's 0° (${Math.round(heading)}° true)`, centred),
  ];
  const metres = (share) => `${Number((share * reach).toPrecision(3))} m`;
  return shape(
    "svg",
    { viewBox: "-112 -112 224 224", class: "plan", role: "img", "aria-label": "Plan, north up" },
    ...[0.5, 1].flatMap((share) => [
      shape("circle", { r: 100 * share, class: "ring" }),
      shape("text", { x: 2, y: 100 * share + 7 }, metres(share)),
    ]),
    shape("line", { x1: 0, x2: 0, y1: 4, y2: -100 }),
    shape("text", { x: 0, y: -103, class: "north", ...centred }, "N"),
    shape("path", { d: "M-108,104v4h50v-4", class: "scale" }),
    shape("text", { x: -83, y: 105, ...centred }, metres(0.5)),
    shape(
      "g",
      { transform: `rotate(${heading})` },
      ...zones.map((zone) => (corners(zone).length ? polygon(zone) : sector(zone))),
      ...(heading ? ahead : []),
      ...[...tracks].reverse().map(trail),
    ),
  );
}
