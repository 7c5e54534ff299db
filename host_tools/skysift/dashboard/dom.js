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

export function tone({ decided, margin, suspect }) {
  if (decided) return margin > 0 ? "two" : "one";
  return suspect === true ? "suspect" : "";
}

export const MARKS = { two: "▲", suspect: "◆", one: "●", "": "○" };
