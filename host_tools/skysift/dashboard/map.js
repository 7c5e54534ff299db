// One map of the site. Leaflet reads a string as markup, so it is given only elements.

import { address, get } from "./asking.js";
import { MARKS, element, part, tone } from "./dom.js";
import { toneOf } from "./incidents.js";
import { duration } from "./words.js";

const { L } = window;
const MOST_NAMES = 20; // Of more radars than this, only the blind ones are named.

export const map = L.map("map", { zoomSnap: 0.25, maxZoom: 21, scrollWheelZoom: false, attributionControl: false });
export let site = { radars: [], zones: [] };

const [ground, radars, targets] = [0, 1, 2].map(() => L.layerGroup().addTo(map));
const drawn = new Map(); // By layer, what it was last drawn from.
let edition = null;
let isFollowing = true; // The view follows the drones until a person moves it.
let isFitting = false;
let fitted = null;

function label(fix, className, words) {
  const icon = L.divIcon({ html: element("span", className, words), className: "label", iconSize: [0, 0] });
  return L.marker(fix, { icon, interactive: false, keyboard: false });
}

const area = (rings, className) => L.polygon(rings, { className, smoothFactor: 0, interactive: false });

function zone({ name, ignore, rings }) {
  const kind = ignore ? "ignored" : "watched";
  const bounds = L.latLngBounds(rings[0]);
  const top = [bounds.getNorth(), bounds.getCenter().lng];
  return [area(rings, kind), label(top, kind, ignore ? `${name} (ignored)` : name)];
}

function radar({ name, fix, cover, zones }, isBlind) {
  const words = isBlind ? `✕ ${name}: blind` : site.radars.length > MOST_NAMES ? "⊕" : `⊕ ${name}`;
  const state = isBlind ? "trouble" : "one";
  return [cover && area(cover, `cover ${state}`), ...zones.flatMap(zone), label(fix, `radar ${state}`, words)];
}

function incident({ path, hovers, state, allowed }) {
  const kind = toneOf({ state, allowed });
  const words = { "in view": allowed ? "◇ allowed" : "▲ drone", lost: "▲ lost from view" }[state];
  return [
    L.polyline(path, { className: `way ${kind}`, weight: kind ? 3 : 1.5, interactive: false }),
    ...hovers.flatMap(({ fix, seconds }) => [
      L.circleMarker(fix, { className: `hover ${kind}`, radius: 11, weight: 2, interactive: false }),
      kind && label(fix, `below ${kind}`, `hover, ${duration(seconds)}`),
    ]),
    kind && label(path.at(-1), kind, words ?? "○ last seen"),
  ];
}

function draw(layer, items, shapes, ...more) {
  const source = JSON.stringify([items, more]);
  if (drawn.get(layer) === source) return;
  drawn.set(layer, source);
  layer.clearLayers();
  for (const shape of items.flatMap(shapes).filter(Boolean)) layer.addLayer(shape);
}

function background({ corners, tiles }) {
  return [
    tiles && L.tileLayer(tiles, { maxZoom: 21, maxNativeZoom: 19 }),
    corners && L.imageOverlay(address("site/image").href, corners, { pane: "tilePane", zIndex: 2, alt: "The site" }),
  ];
}

function fit(fixes) {
  const bounds = L.latLngBounds(fixes);
  if (!isFollowing || (fitted === site && map.getBounds().pad(-0.03).contains(bounds))) return;
  [isFitting, fitted] = [true, site];
  map.invalidateSize().fitBounds(bounds.pad(0.05), { animate: false, maxZoom: 17 });
  isFitting = false;
}

// The status must not wait for the site, which is large if there are many radars.
function loadSite(wanted) {
  edition = wanted;
  get("site").then(
    (answer) => (site = answer),
    () => (edition = null),
  );
}

export function showMap(state) {
  if (state.site !== edition) loadSite(state.site);
  part("site").hidden = !site.radars.length;
  if (part("site").hidden) return;
  const incidents = state.incidents.filter(({ path }) => path.length).reverse();
  const open = incidents.filter(({ state }) => state !== "ended");
  fit([
    ...site.radars.flatMap(({ fix, cover, zones }) => [fix, ...(cover ?? zones.flatMap((each) => each.rings)).flat()]),
    ...open.map(({ path }) => path.at(-1)),
    ...(site.corners ?? []),
  ]);
  part("credit").textContent = site.credit;
  const blind = state.nodes.filter((node) => node.blind).map((node) => node.name).sort();
  const isFlying = ({ final, doing }) => !final && doing !== "fixed" && doing !== "still";
  const others = state.tracks.filter((track) => track.fix && !track.incident && isFlying(track));
  draw(ground, [{ corners: site.corners, tiles: site.tiles }], background);
  draw(radars, site.radars, (each) => radar(each, blind.includes(each.name)), blind);
  draw(
    targets,
    [
      ...others.map((track) => ({ fix: track.fix, kind: tone(track) })),
      ...incidents.map(({ path, hovers, state, allowed }) => ({ path, hovers, state, allowed })),
    ],
    (each) => (each.path ? incident(each) : label(each.fix, each.kind, MARKS[each.kind])),
  );
}

export const holdStill = () => (isFollowing = false);

L.control.scale({ imperial: false }).addTo(map);
map.on("movestart", () => isFitting || holdStill());
part("show-all").addEventListener("click", () => ([isFollowing, fitted] = [true, null]));
