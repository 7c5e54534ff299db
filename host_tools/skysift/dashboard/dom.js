// Names come from radars and brokers. They reach the page only as text nodes, never as markup.

export const text = (value) => (typeof value === "object" ? JSON.stringify(value) : String(value));
export const isNumber = (value) => typeof value === "number";

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  const given = children.filter((child) => child !== false && child != null);
  made.append(...given.map((child) => (child instanceof Node ? child : text(child))));
  return made;
}

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function tone({ decided, margin, suspect, raised, alerted, held_back, last_seen, allowed }) {
  if (isNumber(last_seen)) return "";
  if (allowed) return "allowed";
  if (held_back) return "held";
  if (alerted || raised === true || (decided && margin > 0)) return "two";
  if (suspect === true) return "suspect";
  return decided ? "one" : "";
}

export const MARKS = { two: "▲", suspect: "◆", held: "■", allowed: "◇", one: "●", "": "○" };
export const SKIES = {
  drone: "▲ DRONE",
  lost: "▲ LOST FROM VIEW",
  suspect: "◆ SUSPECT",
  allowed: "◇ WARNINGS HELD",
  clear: "✓ Clear",
  updating: "↻ UPDATING",
  blind: "✕ BLIND",
};

export function skyOf({ status, lost, incidents }) {
  const isSeen = incidents.some(({ state, allowed }) => state === "in view" && !allowed);
  return status === "drone" && lost && !isSeen ? "lost" : status;
}

export const part = (id) => document.getElementById(id);

// A screen reader speaks each change, so the same words are not written again.
export function say(id, words) {
  if (part(id).textContent !== words) part(id).textContent = words;
}

export function keyed(key, made) {
  made.dataset.key = key;
  return made;
}

// Show these children, keeping the elements that are there already, and so their focus.
export function update(parent, children) {
  const focused = document.activeElement;
  const name = (node, index) => `${node.nodeName} ${node.dataset?.key ?? index}`;
  const before = new Map([...parent.childNodes].map((node, i) => [name(node, i), node]));
  const nodes = children.map((child, i) => {
    const old = before.get(name(child, i));
    before.delete(name(child, i));
    return old ? patch(old, child) : child;
  });
  for (const gone of before.values()) gone.remove();
  nodes.forEach((node, i) => {
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
  });
  if (focused.isConnected && focused !== document.activeElement) focused.focus();
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return old;
  if (old.nodeType === Node.TEXT_NODE) return Object.assign(old, { data: fresh.data });
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  update(old, [...fresh.childNodes]);
  return old;
}
