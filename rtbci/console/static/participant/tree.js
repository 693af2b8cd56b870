// A tree that has a leaf for every hit of every visit. The same count always gives the same tree.

import { element } from "../page.js";

const SIZE = 480;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const GREENS = ["#3f9d63", "#4fb573", "#2f8555", "#6cc47f"];
const NEW_LEAF = "#d5e86a";
// The crown has half of its full width at this many leaves, which is a few visits.
const HALF_GROWN = 150;

export const tree = Object.assign(element("canvas"), { width: SIZE, height: SIZE, ariaHidden: true });
let drawn = "";

/** The last `fresh` of the leaves are today's, and are lighter. */
export function showTree(leaves, fresh) {
  if (drawn === `${leaves} ${fresh}`) return;
  drawn = `${leaves} ${fresh}`;
  const pen = tree.getContext("2d");
  const growth = Math.sqrt((leaves + 3) / (leaves + 3 * HALF_GROWN));
  const [reach, height] = [0.45 * SIZE * growth, SIZE * (0.2 + 0.4 * growth)];
  pen.reset();
  pen.translate(SIZE / 2, SIZE - 14);
  Object.assign(pen, { fillStyle: "#25402f", strokeStyle: "#8a6240", lineCap: "round" });
  pen.fill(new Path2D("M-130 12Q0-26 130 12Z"));
  for (const [lean, share] of [[0, 1], [-0.55, 0.45], [0.6, 0.45]]) {
    pen.lineWidth = (5 + 26 * growth) * share;
    pen.stroke(new Path2D(`M0 -6Q0 ${-0.7 * height} ${lean * reach} ${-height}`));
  }
  const length = Math.min((1.9 * reach) / Math.sqrt(leaves + 1), 26);
  for (let leaf = 0; leaf < leaves; leaf++) {
    const [angle, out] = [leaf * GOLDEN_ANGLE, reach * Math.sqrt((leaf + 0.5) / (leaves + 2))];
    pen.fillStyle = leaf >= leaves - fresh ? NEW_LEAF : GREENS[leaf % GREENS.length];
    pen.beginPath();
    pen.ellipse(out * Math.sin(angle), -height - 0.8 * out * Math.cos(angle), length, length / 2, angle + leaf, 0, 2 * Math.PI);
    pen.fill();
  }
}
