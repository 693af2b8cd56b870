// Arrows, and a small drawn hand at each side.

import { element, graphic } from "../../page.js";

const hands = { left: hand("left"), right: hand("right") };

export default {
  element: element("div", Object.values(hands)),
  symbols: {
    left: "M8 50 46 14V36H92V64H46V86Z",
    right: "M92 50 54 14V36H8V64H54V86Z",
    feet: "M50 92 14 54H36V8H64V54H86Z",
    other: "M50 18a32 32 0 1 0 0 64a32 32 0 1 0 0-64Z",
    relax: "M28 28H72V72H28Z",
  },
  show(sides) {
    for (const [side, { isUsed, isCued, isMoved, opens }] of Object.entries(sides)) {
      const classes = { unused: !isUsed, cued: isCued, moved: isMoved, closed: isMoved !== opens };
      for (const [name, applies] of Object.entries(classes)) hands[side].classList.toggle(name, applies);
    }
  },
};

/** The back of a hand, as its owner sees it. */
function hand(side) {
  const digit = (x, y, height, kind) => graphic("rect", { x, y, width: 15, height, rx: 7.5, class: kind });
  return graphic(
    "svg",
    { viewBox: "-8 0 116 130", class: `hand ${side}`, "aria-hidden": true },
    graphic("path", { d: "M27 62H96V88C96 104 88 110 84 116V130H42V116C34 110 27 102 27 88Z" }),
    ...[14, 5, 12, 28].map((top, i) => digit(27 + 18 * i, top, 76 - top, "finger")),
    digit(29, 52, 56, "thumb"),
  );
}
