// The participant's own hand. Opening it lets a bird go, and closing it takes hold of an apple.

import { element, graphic } from "../../page.js";
import { HEIGHT, WIDTH, drawHand } from "./hand_drawing.js";

const POSES = 21;
const MOVEMENT_MS = 600;
const BIRD = [
  ["M34 62 2 88 8 70 0 64Z", "#2f7fb8"],
  ["M22 62C24 40 44 36 56 34C56 14 86 10 90 32C94 52 82 80 54 82C38 82 26 74 22 62Z", "#56b4e9"],
  ["M89 40C90 60 76 80 54 82C66 70 70 48 89 40Z", "#ffd9a0"],
  ["M88 26 102 32 89 37Z", "#e6a022"],
  ["M77 24a3 3 0 1 0 .1 0Z", "#0e1217"],
  ["M62 48C48 42 30 52 20 68C38 74 62 68 62 48Z", "#2f7fb8", "wing"],
];
const APPLE = [
  ["M50 26C30 12 8 26 10 52C12 78 34 98 50 90C66 98 88 78 90 52C92 26 70 12 50 26Z", "#d8433a"],
  ["M80 32C96 62 68 100 50 90C72 84 86 58 80 32Z", "#a82c2a"],
  ["M34 30C22 34 18 46 21 56C24 46 28 38 36 35Z", "#f59a86"],
  ["M48 28C48 18 50 12 54 6L58 8C54 14 52 20 52 28Z", "#6b4426"],
  ["M55 16C62 4 74 4 80 6C76 18 64 20 55 16Z", "#4fa85a"],
];
// The triangles and the square have one area, so that an attempt and a catch trial begin with changes of one size.
const SYMBOLS = { left: "M10 50 82 10V90Z", right: "M90 50 18 10V90Z", other: "M50 90 10 18H90Z", relax: "M23.17 23.17H76.83V76.83H23.17Z" };

const poses = [];
const canvas = (className = "") => Object.assign(element("canvas", [], className), { width: WIDTH, height: HEIGHT });
const thing = (name, parts) => {
  const paths = parts.map(([d, fill, kind = ""]) => graphic("path", { d, fill, class: kind }));
  return graphic("svg", { viewBox: "0 0 100 100", class: `thing ${name}`, "aria-hidden": true }, ...paths);
};

/** The two layers of a pose, from 0 for the open hand. */
function pose(index) {
  if (!poses[index]) {
    poses[index] = [canvas(), canvas()];
    drawHand(index / (POSES - 1), ...poses[index].map((layer) => layer.getContext("2d")));
  }
  return poses[index];
}

class Arm {
  #layers = [canvas(), canvas()];
  #shown = null;
  #target = null;

  constructor(side) {
    this.element = element("div", [this.#layers[0], thing("bird", BIRD), thing("apple", APPLE), this.#layers[1]], `arm ${side}`);
  }

  /** A hand waits in the pose opposite to the one that it is asked for. Only a command, or its end, moves it. */
  show({ isUsed, isMoved, opens }) {
    const wasMoved = this.element.classList.contains("moved");
    for (const [name, applies] of Object.entries({ unused: !isUsed, moved: isMoved, opens })) this.element.classList.toggle(name, applies);
    const target = isMoved === opens ? 0 : POSES - 1;
    if (!isUsed || target === this.#target) return;
    const [from, begun] = [this.#shown, performance.now()];
    this.#target = target;
    if (wasMoved === isMoved || matchMedia("(prefers-reduced-motion: reduce)").matches) return this.#draw(target);
    const advance = () => {
      if (this.#target !== target) return;
      const share = Math.min((performance.now() - begun) / MOVEMENT_MS, 1);
      this.#draw(Math.round(from + (target - from) * share));
      if (share < 1) requestAnimationFrame(advance);
    };
    advance();
  }

  #draw(index) {
    if (index === this.#shown) return;
    this.#shown = index;
    this.#layers.forEach((layer, i) => {
      const pen = Object.assign(layer.getContext("2d"), { globalCompositeOperation: "copy" });
      pen.drawImage(pose(index)[i], 0, 0);
    });
  }
}

const arms = { left: new Arm("left"), right: new Arm("right") };

export default {
  element: element("div", [arms.left.element, arms.right.element], "arms"),
  symbols: SYMBOLS,
  /** With one hand there is no side to point to, so the triangle points at the hand. */
  symbolFor: (shape, isOnlyTask) => (isOnlyTask && shape !== "relax" ? "other" : shape),
  /** Drawing a pose takes about as long as a frame, so all are drawn before the first run, one at a time. */
  prepare(index = 0) {
    pose(index);
    if (index + 1 < POSES) setTimeout(() => this.prepare(index + 1), 50);
  },
  show(sides) {
    for (const [side, state] of Object.entries(sides)) arms[side].show(state);
  },
};
