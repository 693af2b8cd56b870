// Buttons that arm, start or end something act only on a press that was meant for them.
//
// Such a button is held back when it appears or changes its meaning, until the pointer and the
// keys have been quiet for a second. So no repeated click and no held key can reach it, however
// long they go on. Stopping is never held back.

const QUIET_MS = 1000;
const timers = new Map();
const impossible = new WeakSet();
let isPointerDown = false;

/** Whether this click counts. The later clicks of a double click never do. */
export const isMeant = ({ detail, currentTarget }) => detail <= 1 && currentTarget.ariaDisabled !== "true";

export function holdBack(button) {
  clearTimeout(timers.get(button));
  timers.set(button, setTimeout(() => (isPointerDown ? holdBack(button) : release(button)), QUIET_MS));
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

const prolong = () => [...timers.keys()].forEach(holdBack);
const watch = (type, listener) => addEventListener(type, listener, { capture: true });

watch("click", prolong);
watch("pointerdown", () => {
  isPointerDown = true;
  prolong();
});
for (const type of ["pointerup", "pointercancel", "contextmenu"]) watch(type, () => (isPointerDown = false));
addEventListener("blur", () => (isPointerDown = false));
watch("keydown", (event) => {
  if (!["Enter", " "].includes(event.key) || event.target.matches("textarea")) return;
  if (event.repeat) event.preventDefault();
  prolong();
});
