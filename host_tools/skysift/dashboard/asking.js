// Requests to skysift. Each failure is an error whose message gives its true cause.

import { part, say } from "./dom.js";

const CAUSES = {
  401: "the password has changed: reload this page to sign in",
  429: "too many wrong passwords were given: wait a minute",
};
export const LOST = "this page has lost its server";

// A browser refuses to fetch from an address that has a user's name and password in it.
export const address = (path) => new URL(path, location.origin + location.pathname);

async function ask(path, seconds, options) {
  const signal = AbortSignal.timeout(1000 * seconds);
  const answer = await fetch(address(path), { signal, ...options }).catch(() => null);
  const body = await answer?.json().catch(() => null);
  if (answer?.ok && body) return body;
  throw new Error(CAUSES[answer?.status] ?? body?.error ?? LOST);
}

export const get = (path) => ask(path, 5);

export function send(path, wish) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" } };
  return ask(path, 10, { ...options, body: JSON.stringify(wish) });
}

// Return what a person should be told, which is nothing if the wish is saved.
export async function post(path, wish) {
  const { unsaved } = await send(path, wish);
  return unsaved ? "Done, but the disk has not taken it yet. skysift keeps trying." : "";
}

// The button is about to go, so the focus moves to the part of the page that it belongs to.
export function wish(path, body, focus) {
  post(path, body)
    .catch(({ message }) => `That was not done: ${message.replace(/\.$/, "")}.`)
    .then((words) => say("problem", words));
  part(focus).focus({ preventScroll: true });
}
