// Draw a zone on the map, and get it as text for node.toml.

import { send } from "./asking.js";
import { part, say } from "./dom.js";
import { holdStill, map } from "./map.js";

const { L } = window;
const WATCHED =
  "Paste it at the end of a node's node.toml, and flash or restart that node. " +
  "A node that has a watched zone alerts only inside its watched zones.";
const IGNORED = "Paste it at the end of each node's node.toml, and flash or restart them. Nothing will alert there.";

const sketch = L.layerGroup().addTo(map);
let corners = [];
let latest = null;

async function show() {
  const style = { className: "suspect", interactive: false };
  sketch.clearLayers().addLayer(L.polygon(corners, style));
  for (const corner of corners) sketch.addLayer(L.circleMarker(corner, { ...style, radius: 3 }));
  const zone = (latest = { corners, name: part("zone-name").value, ignore: part("zone-ignored").checked });
  const [text, advice] =
    corners.length < 3
      ? ["", "A zone needs three corners or more."]
      : await send("zone", zone).then(
          (answer) => [answer.text, zone.ignore ? IGNORED : WATCHED],
          ({ message }) => ["", message],
        );
  if (zone !== latest) return;
  say("zone-text", text);
  say("zone-advice", advice);
}

function setCorners(fixes) {
  corners = fixes;
  show();
}

function add(place) {
  const { lat, lng } = place.wrap();
  if (!part("drawing").hidden) setCorners([...corners, [lat, lng]]);
}

part("draw").addEventListener("click", ({ target }) => {
  const isOn = part("drawing").hidden;
  part("drawing").hidden = !isOn;
  part("map").classList.toggle("drawing", isOn);
  target.setAttribute("aria-expanded", isOn);
  target.textContent = isOn ? "Stop drawing" : "Draw a zone";
  map.doubleClickZoom[isOn ? "disable" : "enable"]();
  if (isOn) holdStill();
  setCorners([]);
});
part("undo").addEventListener("click", () => setCorners(corners.slice(0, -1)));
part("drawing").addEventListener("input", show);
part("drawing").addEventListener("submit", (event) => event.preventDefault());
part("map").addEventListener("keydown", ({ key, target }) => {
  if (key === "Enter" && target === part("map")) add(map.getCenter());
});
map.on("click", ({ latlng }) => add(latlng));
