// Saying the participant's screen aloud. Only the browser's local voices are used, so no word leaves this computer.

import { cueOf, screen } from "./cue.js";
import { beep, isSoundPrepared } from "./tone.js";

const HERTZ = { attempt: 660, relax: 330, edge: 495 };

function localVoice() {
  const base = (tag) => tag.toLowerCase().split(/[-_]/)[0];
  return window.speechSynthesis?.getVoices().find(({ localService, lang }) => localService && base(lang) === base(screen.language));
}

/** Where there is no voice for the text, the tone sounds in its place, if one is given. */
export function say(text, hertz) {
  if (!screen.isSpoken || !isSoundPrepared()) return;
  const voice = text && localVoice();
  window.speechSynthesis?.cancel();
  if (voice) speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(text), { voice, lang: voice.lang }));
  else if (hertz) beep(hertz);
}

/** The words come before a trial. Its start and its end sound the same in an attempt and in a catch trial. */
export function sayStep({ kind, label }) {
  const { words } = screen;
  const cue = cueOf(label);
  if (kind === "briefing") say(words[label]);
  else if (kind === "instruction") say(cue?.prompt ?? words.stay_relaxed, cue && !cue.rest ? HERTZ.attempt : HERTZ.relax);
  else if (kind === "task" || kind === "catch") say("", HERTZ.edge);
  else if (kind === "rest") say("", HERTZ.edge / 2);
  else say(words.relax_and_keep_still);
}

// Some browsers load their voices only once they have been asked for them.
window.speechSynthesis?.getVoices();
