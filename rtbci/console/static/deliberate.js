// Buttons that arm, start or end something act only on a press that was meant for them.
//
// Such a button is held back when it appears or changes its meaning, until the pointer and the
// keys have been quiet for a second. So no repeated click and no held key can reach it, however
// long they go on. Stopping is never held back.

const QUIET_MS = 1000;
// Someone who has just pressed a held button is likely to press again, and may be slow about it.
const QUIET_AFTER_PRESS_MS = 2500;
const timers = new Map();
const impossible = new WeakSet();
let isPointerDown = false;

/** Whether this click counts. The later clicks of a double click never do. */
export const isMeant = ({ detail, currentTarget }) => detail <= 1 && currentTarget.ariaDisabled !== "true";

export function holdBack(button, quietMs = QUIET_MS) {
  clearTimeout(timers.get(button));
  timers.set(button, setTimeout(() => (isPointerDown ? holdBack(button, quietMs) : release(button)), quietMs));
  mark(button);
}

export function release(button) {
  clearTimeout(timers.get(button));
  timers.delete(button);
  mark(button);
}

/** Unlike `disabled`, this leaves a button its focus and its events. */
export function setPossible(button, possible) {
  impossible[possible ? "delete" : "add"](button);
  mark(button);
}

function mark(button) {
  button.ariaDisabled = String(timers.has(button) || impossible.has(button));
}

function prolong({ target }) {
  for (const button of [...timers.keys()]) holdBack(button, button.contains(target) ? QUIET_AFTER_PRESS_MS : QUIET_MS);
}

const watch = (type, listener) => addEventListener(type, listener, { capture: true });

watch("click", prolong);
watch("pointerdown", (event) => {
  isPointerDown = true;
  prolong(event);
});
for (const type of ["pointerup", "pointercancel", "contextmenu"]) watch(type, () => (isPointerDown = false));
addEventListener("blur", () => (isPointerDown = false));
watch("keydown", (event) => {
  if (!["Enter", " "].includes(event.key) || event.target.matches("textarea")) return;
  if (event.repeat) event.preventDefault();
  prolong(event);
});
