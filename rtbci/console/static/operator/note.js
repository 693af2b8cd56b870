// The operator's note on a visit. It is saved as it is typed.

import { byId, setText } from "../page.js";

const PAUSE_MS = 300;
const field = byId("visit-note");
let save = null;
let timer;

export function showNote(stored, saveAs) {
  if (!save) field.value = stored;
  save = saveAs;
  setText("note-state", stored && stored === field.value ? "Saved" : "");
}

export function saveNote() {
  clearTimeout(timer);
  save?.(field.value.toWellFormed());
}

field.oninput = () => {
  clearTimeout(timer);
  timer = setTimeout(saveNote, PAUSE_MS);
};
field.onchange = saveNote;
