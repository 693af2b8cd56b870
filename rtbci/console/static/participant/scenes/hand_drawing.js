// A right hand and forearm, palm up, as its owner sees it. It is made of tapered capsules, each of
// which is a height field. Where they overlap, the nearer one weighs more, so close ones merge.
//
// Lengths are in centimetres: x runs towards the thumb, y towards the fingertips and z towards the eye.

const PIXELS = 20;
const [LEFT, RIGHT, BOTTOM, TOP] = [-9, 11, -7, 20];
export const [WIDTH, HEIGHT] = [(RIGHT - LEFT) * PIXELS, (TOP - BOTTOM) * PIXELS];
// Surfaces that are about this close in depth melt into one.
const MELT = 0.3;
const LIGHT = [-0.36, 0.48, 0.8];
const [SKIN, PAD, NAIL, SLEEVE] = [[218, 164, 132], [222, 162, 134], [246, 212, 200], [70, 104, 140]];
// From the index finger to the little one: knuckle, the lengths of its bones, radius, and spread in degrees.
const FINGERS = [
  [[2.75, 9.2, 0], [3.9, 2.2, 1.6], 1.1, 11],
  [[0.7, 9.6, -0.15], [4.3, 2.6, 1.7], 1.12, 1],
  [[-1.3, 9.15, 0], [4, 2.4, 1.65], 1.06, -9],
  [[-3.1, 8.2, 0.2], [3.2, 1.8, 1.5], 0.96, -22],
];
// The bend of a finger's three joints in degrees, and the thumb's three points: open, and holding.
const BENDS = [[4, 8, 6], [54, 78, 40]];
const THUMBS = [
  [[4.5, 4.2, 0.6], [6.8, 6.5, 0.9], [8.6, 8.1, 0.8]],
  [[4.4, 4.2, 1.6], [5.2, 6.9, 3.4], [4.2, 8.9, 4.6]],
];
const CREASES = "M3.7 7.5C1.2 7.2 0 4.5 .5 1.4M3.6 7.9C1.5 7.7-.8 6.6-2.6 5.2M1.7 9.2C.4 7.9-1.6 7.3-3.9 6.9M-2.1 .2Q0 .7 2.1 .2";

const mix = (a, b, share) => a.map((value, i) => value + (b[i] - value) * share);
const radians = (degrees) => (degrees * Math.PI) / 180;
const along = (point, direction, length) => point.map((value, i) => value + direction[i] * length);

/** Each is [from, to, radius at from, radius at to, colour, whether it lies over what the hand holds]. */
function* capsules(grip) {
  for (const side of [-1, 1]) {
    yield [[side + 1.3, -8, -0.7], [0.95 * side, 0, -0.3], 2.5, 1.8, SKIN];
    yield [[side + 1.5, -9.5, 0.2], [side + 1.3, -8.2, 0.2], 3.2, 3.1, SLEEVE];
  }
  const [knuckle, joint, tip] = THUMBS[0].map((point, i) => mix(point, THUMBS[1][i], grip));
  yield [[1.4, 1.9, 0.15], knuckle, 1.9, 1.4, PAD];
  yield [knuckle, [2.8, 7.4, -0.2], 1.1, 1.1, SKIN];
  yield [[-1.7, 2, 0.15], [-3.05, 7, 0.1], 1.7, 1.25, PAD];
  yield [knuckle, joint, 1.35, 1.13, SKIN, true];
  yield [joint, tip, 1.15, 0.95, PAD, true];
  for (const [base, bones, radius, spread] of FINGERS) {
    yield [[0.3 * base[0], 1.5, -0.4], base, 1.7, 1.15, SKIN];
    yield* finger(base, bones, radius, radians(spread * (1 - 0.8 * grip)), mix(...BENDS, grip));
  }
  yield [FINGERS[0][0], FINGERS[3][0], 1.2, 1.05, PAD];
}

function* finger(base, bones, radius, spread, bends) {
  const pointing = (bend) => [Math.sin(spread) * Math.cos(bend), Math.cos(spread) * Math.cos(bend), Math.sin(bend)];
  let [from, bend] = [base, 0];
  for (const [i, length] of bones.entries()) {
    bend += radians(bends[i]);
    const [to, thick] = [along(from, pointing(bend), length), radius * (1 - 0.08 * i)];
    yield [from, to, thick * 1.02, thick * 0.9, i === 2 ? PAD : SKIN, i > 0];
    if (i === 2) {
      const lifted = (share) => along(mix(from, to, share), pointing(bend - Math.PI / 2), 0.5 * thick);
      yield [lifted(0.65), lifted(1.05), 0.58 * thick, 0.56 * thick, NAIL, true];
    }
    from = to;
  }
}

// For each pixel, the weighted sums of what the capsules say of it.
const [WEIGHT, DEPTH, NX, NY, NZ, RED, OVER, COVER, SUMS] = [0, 1, 2, 3, 4, 5, 8, 9, 10];
let sums = null;

function add([a, b, fromRadius, toRadius, colour, isOver]) {
  const [dx, dy, dz] = [b[0] - a[0], b[1] - a[1], b[2] - a[2]];
  const [flat, reach] = [dx * dx + dy * dy + 1e-9, Math.max(fromRadius, toRadius) + 0.1];
  const column = (x) => Math.min(Math.max(Math.round((x - LEFT) * PIXELS), 0), WIDTH);
  const row = (y) => Math.min(Math.max(Math.round((TOP - y) * PIXELS), 0), HEIGHT);
  const [first, last] = [column(Math.min(a[0], b[0]) - reach), column(Math.max(a[0], b[0]) + reach)];
  const [ax, ay, az, lastRow] = [...a, row(Math.min(a[1], b[1]) - reach)];
  const lean = dz / Math.sqrt(flat * (flat + dz * dz));
  for (let j = row(Math.max(a[1], b[1]) + reach); j < lastRow; j++) {
    for (let i = first; i < last; i++) {
      const px = LEFT + i / PIXELS - ax;
      const py = TOP - j / PIXELS - ay;
      // The sphere on the axis that shows here lies nearer the eye than the closest one in the plane.
      const closest = (px * dx + py * dy) / flat;
      const usual = fromRadius + (toRadius - fromRadius) * Math.min(Math.max(closest, 0), 1);
      const beside = px * px + py * py - closest * closest * flat;
      const t = Math.min(Math.max(closest + lean * Math.sqrt(Math.max(usual * usual - beside, 0)), 0), 1);
      const x = px - t * dx;
      const y = py - t * dy;
      const inside = usual * usual - x * x - y * y;
      if (inside <= 0) continue;
      const z = Math.sqrt(inside);
      const depth = az + t * dz + z;
      const weight = Math.exp(depth / MELT) * inside;
      const at = SUMS * (j * WIDTH + i);
      sums[at + WEIGHT] += weight;
      sums[at + DEPTH] += weight * depth;
      sums[at + NX] += (weight * x) / usual;
      sums[at + NY] += (weight * y) / usual;
      sums[at + NZ] += (weight * z) / usual;
      for (let c = 0; c < 3; c++) sums[at + RED + c] += weight * colour[c];
      if (isOver) sums[at + OVER] += weight;
      sums[at + COVER] += (inside * PIXELS) / (2 * usual);
    }
  }
}

/** How much of the light is taken by what lies between it and a pixel. */
function shadowAt(pixel, depth) {
  let shadow = 0;
  for (let step = 2; step <= 14; step += 3) {
    const at = SUMS * Math.max(pixel - step * WIDTH - Math.round(0.75 * step), 0);
    if (sums[at + WEIGHT]) shadow += Math.min(Math.max(sums[at + DEPTH] / sums[at + WEIGHT] - depth - (1.2 * step) / PIXELS, 0), 1);
  }
  return shadow / 5;
}

/** Draws the hand on `whole`, and the fingers again on `over`. `grip` runs from 0, open, to 1. */
export function drawHand(grip, whole, over) {
  sums = (sums ?? new Float32Array(SUMS * WIDTH * HEIGHT)).fill(0);
  for (const capsule of capsules(grip)) add(capsule);
  const images = [whole, over].map(() => new ImageData(WIDTH, HEIGHT));
  const [all, fingers] = images.map(({ data }) => data);
  for (let pixel = 0; pixel < WIDTH * HEIGHT; pixel++) {
    const at = SUMS * pixel;
    const weight = sums[at + WEIGHT];
    if (!weight) continue;
    const nx = sums[at + NX] / weight;
    const ny = sums[at + NY] / weight;
    const nz = sums[at + NZ] / weight;
    const facing = (nx * LIGHT[0] + ny * LIGHT[1] + nz * LIGHT[2]) / Math.sqrt(nx * nx + ny * ny + nz * nz);
    const lit = (0.5 + 0.5 * facing) ** 2 * (1 - 0.5 * shadowAt(pixel, sums[at + DEPTH] / weight));
    for (let c = 0; c < 3; c++) {
      // Light scatters in skin, so its shadows stay red.
      const ambient = 0.46 - 0.06 * c;
      all[4 * pixel + c] = fingers[4 * pixel + c] = (sums[at + RED + c] / weight) * (ambient + (1.06 - ambient) * lit);
    }
    all[4 * pixel + 3] = 255 * sums[at + COVER];
    fingers[4 * pixel + 3] = (all[4 * pixel + 3] * sums[at + OVER]) / weight;
  }
  whole.putImageData(images[0], 0, 0);
  over.putImageData(images[1], 0, 0);
  whole.setTransform(PIXELS, 0, 0, -PIXELS, -LEFT * PIXELS, TOP * PIXELS);
  Object.assign(whole, { globalCompositeOperation: "source-atop", strokeStyle: "#7a3c2838", lineWidth: 0.09, lineCap: "round" });
  whole.stroke(new Path2D(CREASES));
}
