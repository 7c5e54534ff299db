// Names come from radars and brokers. They reach the page only as text nodes, never as markup.

const SURE = 2 * Math.log(99); // The margin at which p_error is 1%.
const CHART = { width: 240, height: 72, left: 24, reach: 1.6 * SURE };

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.map((child) => (child instanceof Node ? child : text(child))));
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const text = (value) => (typeof value === "object" ? JSON.stringify(value) : String(value));
const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const percent = (p) => (p < 1e-4 ? "<0.01%" : `${Number((100 * p).toPrecision(2))}%`);
const fact = (value, before, after = "") => value != null && before + text(value) + after;
const facts = (...parts) => element("small", "", parts.filter(Boolean).join(" · "));
const heading = (name, verdict) =>
  element("p", "", element("b", "", name), element("strong", "", verdict));

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} d`;
}

// Confidence over time: up is class 2, down is class 1, and the middle is a coin toss.
function chart(margins) {
  const { width, height, left, reach } = CHART;
  const [first, last] = [margins[0][0], margins.at(-1)[0]];
  const span = Math.max(first - last, 10);
  const x = (ago) => left + ((first - ago) / span) * (width - left - 4);
  const y = (margin) => height / 2 - (Math.max(-1, Math.min(1, margin / reach)) * (height - 8)) / 2;
  const rules = [[SURE, "99%"], [0, "50%"], [-SURE, "99%"]].flatMap(([margin, label]) => [
    shape("line", { x1: left, x2: width, y1: y(margin), y2: y(margin) }),
    shape("text", { x: 0, y: y(margin) + 3 }, label),
  ]);
  return shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Confidence over time" },
    ...rules,
    shape("polyline", { points: margins.map(([ago, margin]) => `${x(ago)},${y(margin)}`).join(" ") }),
    shape("circle", { cx: x(last), cy: y(margins.at(-1)[1]), r: 3 }),
  );
}

function trackCard(track) {
  const tone = track.decided ? (track.margin > 0 ? "two" : "one") : "";
  return element(
    "article",
    `${tone} ${track.final ? "ended" : ""}`,
    heading(track.track, track.decided ? track.label : `${track.label}?`),
    element("small", "", `${percent(track.p_error)} chance of error, ${count(track.n, "sample")}`),
    chart(track.margins),
    facts(
      track.node,
      fact(track.speed, "", " m/s"),
      fact(track.range, "", " m"),
      fact(track.bearing, "", "°"),
      fact(track.warning, ""),
      track.final && "ended",
    ),
  );
}

function nodeItem({ name, state, missing, heard, health }) {
  const number = (key) => (typeof health[key] === "number" ? health[key] : null);
  return element(
    "li",
    state === "ok" ? "good" : "trouble",
    heading(name, state),
    facts(fact(health.board, ""), fact(health.sensor, ""), fact(health.model, "")),
    facts(
      number("uptime") !== null && `up ${duration(health.uptime)}`,
      number("free_heap") && `${Math.round(health.free_heap / 1000)} kB free`,
      `heard ${duration(heard)} ago`,
      missing > 0 && `${count(missing, "record")} missing`,
    ),
  );
}

function alertItem(alert) {
  return element(
    "li",
    "two",
    heading(alert.track, alert.label),
    facts(alert.node, `${percent(alert.p_error)} chance of error`, `${duration(alert.ago)} ago`),
  );
}

function render({ nodes, live, tracks, alerts }) {
  const order = (a, b) =>
    a.final - b.final || a.node.localeCompare(b.node) || a.track.localeCompare(b.track);
  const shown = live > tracks.length ? ` (${tracks.length} shown)` : "";
  document.querySelector("#tracks").replaceChildren(...tracks.sort(order).map(trackCard));
  document.querySelector("#nodes").replaceChildren(...nodes.map(nodeItem));
  document.querySelector("#alerts").replaceChildren(...alerts.map(alertItem));
  return `${count(nodes.length, "node")}, ${count(live, "live track")}${shown}`;
}

async function refresh() {
  const summary = document.querySelector("#summary");
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(5000) });
    summary.textContent = render(await response.json());
    document.body.classList.remove("lost");
  } catch {
    summary.textContent = "No connection to skysift. What you see is out of date.";
    document.body.classList.add("lost");
  }
  setTimeout(refresh, 500);
}

refresh();
