// "Our drone is flying": hold the warnings, show that they are held, and end that.

import { wish } from "./asking.js";
import { element, keyed, part, update } from "./dom.js";
import { clock, held } from "./words.js";

function hold(allowance) {
  const end = element("button", "", "End now");
  end.dataset.id = allowance.id;
  const until = clock(-allowance.left, { timeStyle: "short" });
  const words = `◇ Warnings are held ${held(allowance)}, until ${until}`;
  return keyed(allowance.id, element("li", "allowed", element("span", "", words), end));
}

function choice(value, words) {
  return keyed(value, Object.assign(element("option", "", words), { value }));
}

// A zone that is chosen stays on offer, so that the choice never falls back to the whole site.
export function showAllowances(allowances, zones) {
  update(part("holds"), allowances.map(hold));
  const names = [...new Set([...zones, part("allow-zone").value])].filter(Boolean);
  update(part("allow-zone"), [choice("", "The whole site"), ...names.map((name) => choice(name, `Zone ${name}`))]);
}

part("allowing").addEventListener("submit", (event) => {
  event.preventDefault();
  const [zone, minutes, reason] = ["zone", "minutes", "reason"].map((key) => part(`allow-${key}`).value);
  wish("allow", { zone: zone || null, minutes: Number(minutes), reason }, "allow-title");
  part("allow").open = false;
});
part("holds").addEventListener("click", ({ target }) => {
  if (target.dataset.id) wish("allow/end", { id: target.dataset.id }, "allow-title");
});
