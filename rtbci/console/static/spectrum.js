// The power spectrum of each electrode, and their median.

import { clamp, median } from "./page.js";
import { Plot, colour } from "./plot.js";

const RANGE_DB = 60;

export class SpectrumPlot extends Plot {
  #lines = [];
  #band = null;

  /** Each line has `faulty`, and `decibels` at 1, 2, 3, ... Hz. A band in Hz is shaded. */
  show(lines, band) {
    [this.#lines, this.#band] = [lines, band];
    this.refresh();
  }

  draw(width, height) {
    const { rem } = this;
    const medians = this.#lines[0]?.decibels.map((_, i) => median(this.#lines.map(({ decibels }) => decibels[i]))) ?? [];
    const known = medians.filter((value) => value !== null);
    if (!known.length) return;
    const [left, right, top, bottom] = [3.6 * rem, width - 1.2 * rem, 0.5 * rem, height - 1.3 * rem];
    // The axis moves in whole steps, so that it stands still while the spectrum wavers.
    const highest = 20 * Math.ceil((Math.max(...known) + 5) / 20);
    const x = (hertz) => left + (hertz / medians.length) * (right - left);
    const y = (level) => top + clamp((highest - level) / RANGE_DB, 0, 1) * (bottom - top);
    const points = (decibels) => decibels.map((level, i) => (level === null ? null : [x(i + 1), y(level)]));

    if (this.#band) this.box(x(this.#band[0]), top, x(this.#band[1]) - x(this.#band[0]), bottom - top, colour("good"), 0.2);
    for (let level = highest; level >= highest - RANGE_DB; level -= 20) {
      this.line([[left, y(level)], [right, y(level)]], colour("line"), 0.06);
      this.label(`${level} dB`, left - 0.4 * rem, y(level), { align: "right", size: 0.8 });
    }
    for (let hertz = 10; hertz <= medians.length; hertz += 10) {
      this.label(hertz === 10 ? "10 Hz" : `${hertz}`, x(hertz), height - 0.5 * rem, { align: "center", size: 0.8 });
    }
    for (const { decibels, faulty } of this.#lines) this.line(points(decibels), colour(faulty ? "bad" : "faint"), 0.06, faulty ? [0.3, 0.15] : []);
    this.line(points(medians), colour("text"), 0.14);
  }
}
