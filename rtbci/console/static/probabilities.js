// The level of each class that the threshold is applied to, over time, above the cues and the commands.

import { clamp, classColour, percent } from "./page.js";
import { Plot, colour } from "./plot.js";

const SECONDS = 30;
const DASHES = [[], [0.7, 0.25], [0.2, 0.2], [0.9, 0.2, 0.2, 0.2]];

export class ProbabilityPlot extends Plot {
  #points = [];
  #classes = [];
  #threshold = null;
  #look;

  /** Levels run from 0 to 1, and `format` gives the text for one. `lanes` lie under the plot. */
  constructor(canvas, { goal = "Threshold", lanes = [["cue", "Cue"], ["command", "Command"]], format = percent } = {}) {
    super(canvas);
    this.#look = { goal, lanes, format };
  }

  configure(classes, threshold) {
    if (JSON.stringify(classes) !== JSON.stringify(this.#classes)) this.clear();
    this.#classes = classes;
    this.#threshold = threshold;
    this.refresh();
  }

  clear() {
    this.#points = [];
  }

  add({ t, valid, smoothed, levels = smoothed }, cue, command) {
    if (t < this.#points.at(-1)?.t - 1) this.clear();
    this.#points = this.#points.filter((point) => point.t >= t - SECONDS);
    this.#points.push({ t, levels, cue, command, invalid: valid ? null : "no good signal" });
    this.refresh();
  }

  /** News of a cue or a command follows the decision that it belongs to. */
  amend(news) {
    Object.assign(this.#points.at(-1) ?? {}, news);
  }

  draw(width, height) {
    const { rem } = this;
    const { goal, lanes, format } = this.#look;
    const longest = Math.max(5, ...this.#classes.map((name) => name.length));
    const legend = Math.min((5 + 0.75 * longest) * rem, 0.3 * width);
    const [left, right, top, bottom] = [6.2 * rem, width - legend, 0.9 * rem, height - (0.6 + 1.55 * lanes.length) * rem];
    const now = this.#points.at(-1)?.t;
    const x = (t) => right - ((now - t) / SECONDS) * (right - left);
    const y = (probability) => bottom - probability * (bottom - top);
    const across = (level) => [[left, y(level)], [right, y(level)]];
    const caption = (text, at) => this.label(text, left - 0.6 * rem, at, { align: "right" });

    for (const level of [0, 0.5, 1]) {
      this.line(across(level), colour("line"), 0.06);
      if (Math.abs(y(level) - y(this.#threshold ?? -1)) > rem) caption(format(level), y(level));
    }
    if (this.#threshold) {
      this.line(across(this.#threshold), colour("text"), 0.07, [0.3, 0.3]);
      caption(goal, y(this.#threshold));
    }
    for (const { from, to, name } of this.#spans("invalid", x)) {
      this.box(from, top, to - from, bottom - top, colour("quiet"), 0.12);
      if (to - from > 8 * rem) this.label(name, (from + to) / 2, y(0.25), { align: "center" });
    }
    lanes.forEach(([key, title], row) => {
      const at = bottom + (1.4 + 1.55 * row) * rem;
      caption(title, at);
      this.#drawLane(this.#spans(key, x), left, right, at, key === "command");
    });
    this.#classes.forEach((name, index) => {
      const points = this.#points.map((p) => (p.invalid || !(name in p.levels) ? null : [x(p.t), y(p.levels[name])]));
      this.line(points, classColour(index), 0.2, DASHES[index % DASHES.length]);
    });
    this.#drawLegend(right + 0.7 * rem, width, y);
  }

  #drawLane(spans, left, right, middle, solid) {
    const [top, height] = [middle - 0.65 * this.rem, 1.3 * this.rem];
    this.box(left, top, right - left, height, colour("page"), 0.6);
    for (const { from, to, name } of spans) {
      this.box(from, top, to - from, height, classColour(this.#classes.indexOf(name)) ?? colour("quiet"), solid ? 1 : 0.3);
      const room = to - from - 0.6 * this.rem;
      const ink = colour(solid ? "page" : "text");
      if (room > 1.5 * this.rem) this.label(name, from + 0.4 * this.rem, middle, { ink, room, weight: 600 });
    }
  }

  /** Names beside the ends of their lines, pushed apart where they would overlap. */
  #drawLegend(left, width, y) {
    const newest = this.#points.at(-1);
    const known = newest && !newest.invalid;
    const gap = Math.min(1.6 * this.rem, (y(0) - y(1)) / Math.max(this.#classes.length - 1, 1));
    // A detector has no level for a class that never commands.
    const shown = this.#points.findLast((point) => !point.invalid)?.levels;
    const entries = this.#classes
      .map((name, index) => ({ name, index, level: known ? newest.levels[name] : 0.5 }))
      .filter(({ name }) => !shown || name in shown);
    let above = -Infinity;
    entries.sort((a, b) => b.level - a.level).forEach(({ name, index, level }, rank) => {
      above = clamp(y(level), above + gap, y(0) - gap * (entries.length - 1 - rank));
      const look = { ink: classColour(index), size: Math.min(1.3, gap / this.rem), weight: 600 };
      this.label(name, left, above, { ...look, room: width - left - 3.6 * this.rem });
      if (known) this.label(this.#look.format(level), width, above, { ...look, align: "right" });
    });
  }

  /** Stretches over which a property of the points keeps one value. */
  #spans(key, x) {
    const spans = [];
    this.#points.forEach((point, i) => {
      if (!point[key]) return;
      if (point[key] !== this.#points[i - 1]?.[key]) spans.push({ name: point[key], from: x(point.t) });
      spans.at(-1).to = x((this.#points[i + 1] ?? point).t);
    });
    return spans;
  }
}
