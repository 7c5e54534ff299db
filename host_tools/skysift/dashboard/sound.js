// A browser keeps a page silent until someone has touched it, and a reload starts that again.

import { part } from "./dom.js";

const box = part("sound");
let audio = null;
let beeped = 0;

function showMuted() {
  part("muted").hidden = !box.checked || audio.state === "running";
}

function wake() {
  if (box.checked) {
    audio ??= Object.assign(new AudioContext(), { onstatechange: showMuted });
    audio.resume();
  }
  setTimeout(showMuted, 300);
}

export function beep(pitch) {
  if (!box.checked || audio?.state !== "running" || Date.now() - beeped < 2000) return;
  beeped = Date.now();
  const note = new OscillatorNode(audio, { frequency: pitch });
  note.connect(audio.destination);
  note.start();
  note.stop(audio.currentTime + 0.3);
}

// Some browsers refuse storage. The box then works until the next reload.
function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

box.checked = stored((kept) => kept.getItem("sound")) === "on";
box.addEventListener("change", () => {
  stored((kept) => kept.setItem("sound", box.checked ? "on" : "off"));
  wake();
  audio?.resume().then(() => beep(660));
});
for (const touch of ["click", "keydown"]) document.addEventListener(touch, wake);
wake();
