import { MARKS, isNumber, shape, text, tone } from "./dom.js";

const SURE = 2 * Math.log(99); // The margin at which p_error is 1%.
const WIDTH = 240;
const LEFT = 50;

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

// The radar is in the middle, and its bearing 0 is up.
export function plan(node, tracks) {
  const zones = (Array.isArray(node.health.zones) ? node.health.zones : []).filter(Boolean);
  const corners = (zone) => (Array.isArray(zone.polygon) ? zone.polygon.filter(isPair) : []);
  const edges = zones.flatMap((zone) =>
    isPair(zone.range) ? [zone.range[1]] : corners(zone).map((corner) => Math.hypot(...corner)),
  );
  const heading = node.health.position?.heading;
  const up = isNumber(heading) && heading % 360 ? `0° (${Math.round(heading + 360) % 360}° true)` : "0°";
  const most = Math.max(10, ...edges, ...tracks.flatMap((track) => track.trail.map(([r]) => r)));
  const decade = 10 ** Math.floor(Math.log10(most));
  const reach = decade * [1, 2, 3, 4, 6, 8, 10].find((step) => step * decade >= most);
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
      shape("text", { x, y, "text-anchor": "middle" }, `${text(zone.name || "")} (${kind})`),
    );
  }

  function trail(track) {
    const points = track.trail.map((place) => at(...place));
    const [x, y] = points.at(-1);
    return shape(
      "g",
      { class: `${tone(track)} ${track.final ? "ended" : ""}` },
      shape("path", { d: `M${points.join(" ")}` }),
      shape("text", { x, y: y + 3, class: "mark", "text-anchor": "middle" }, MARKS[tone(track)]),
      shape("text", { x: x + 6, y: y + 2 }, track.track.slice(0, 12)),
    );
  }

  return shape(
    "svg",
    { viewBox: "-112 -112 224 224", class: "plan", role: "img", "aria-label": "Plan view" },
    ...zones.map((zone) => (corners(zone).length ? polygon(zone) : sector(zone))),
    ...[0.5, 1].flatMap((share) => [
      shape("circle", { r: 100 * share, class: "ring" }),
      shape("text", { x: 2, y: 100 * share + 7 }, `${share * reach} m`),
    ]),
    shape("line", { x1: 0, x2: 0, y1: 4, y2: -100 }),
    shape("text", { x: 0, y: -104, "text-anchor": "middle" }, up),
    ...[...tracks].reverse().map(trail),
  );
}
