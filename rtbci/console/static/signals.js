// Scrolling traces of the channels, a few at a time. An fNIRS pair may have HbR as its `second` line.

import { clamp, classColour, isFaulty, median } from "./page.js";
import { Plot, colour } from "./plot.js";

const SECONDS = 10;
const HAEMOGLOBIN_SECONDS = 30;
const ROWS = 8;
const GAP_SECONDS = 1;
const SPREADS_PER_ROW = 8;

export class SignalPlot extends Plot {
  #streams = [];
  #page = 0;

  get hasMore() {
    return this.#streams.some(({ channels }) => channels.length > this.#rowsEach);
  }

  get #rowsEach() {
    return Math.floor(ROWS / this.#streams.length);
  }

  clear() {
    this.#streams = [];
  }

  turnPage() {
    this.#page += 1;
    this.refresh();
  }

  add(streams) {
    this.#streams = streams.map((fresh) => {
      const old = this.#streams.find(({ role }) => role === fresh.role);
      const steppedBack = fresh.times[0] < old?.times.at(-1) - GAP_SECONDS;
      if (!old || steppedBack || String(old.channels) !== String(fresh.channels)) return fresh;
      const times = old.times.concat(fresh.times);
      const first = times.findIndex((time) => time >= times.at(-1) - secondsOf(fresh));
      const joined = (key) => fresh[key] && fresh.channels.map((_, i) => (old[key][i] ?? []).concat(fresh[key][i] ?? []).slice(first));
      return { ...fresh, times: times.slice(first), samples: joined("samples"), second: joined("second") };
    });
    this.refresh();
  }

  draw(width, height) {
    const left = 6.2 * this.rem;
    const groups = this.#streams.map((stream) => this.#rows(stream));
    const scales = groups.map(([row]) => row).filter((row) => row?.unit && row.spread);
    const pitch = (height - (scales.length ? 1.1 * this.rem : 0)) / groups.flat().length;
    groups.flat().forEach(({ label, state, times, lines, spread, seconds }, row) => {
      const middle = (row + 0.5) * pitch;
      const ink = colour(isFaulty(state) ? "bad" : "quiet");
      lines.forEach(({ values, mean }, second) => {
        const points = values.flatMap((value, i) => {
          if (value === null || times[i] < times.at(-1) - seconds) return [null];
          const swing = clamp((value - mean) / (SPREADS_PER_ROW * spread || 1), -1, 1);
          const point = [width - ((times.at(-1) - times[i]) / seconds) * (width - left), middle - swing * pitch];
          return times[i] - times[i - 1] > GAP_SECONDS ? [null, point] : [point];
        });
        this.line(points, second ? classColour(0) : ink, 0.06, second ? [0.25, 0.15] : []);
      });
      this.label(isFaulty(state) ? `✕ ${label}` : label, left - 0.6 * this.rem, middle, { ink, align: "right", room: left - 0.6 * this.rem });
    });
    const caption = scales.map(({ spread, unit, seconds }) => `${Number((SPREADS_PER_ROW * spread).toPrecision(1))} ${unit} a row, last ${seconds} s`);
    this.label(caption.join(" · "), width, height - 0.5 * this.rem, { align: "right", size: 0.8 });
  }

  #rows(stream) {
    const { role, channels, quality, times, samples, second, unit } = stream;
    const first = (this.#page % Math.ceil(channels.length / this.#rowsEach)) * this.#rowsEach;
    const rows = channels.slice(first, first + this.#rowsEach).map((label, i) => {
      const lines = [samples, second].filter(Boolean).map((all) => all[first + i] ?? []).map((values) => ({ values, ...moments(values) }));
      return { label, state: quality[first + i], times, lines, spread: lines[0].spread, unit, seconds: secondsOf(stream) };
    });
    // Channels share a scale, so that a noisy one stands out. Only raw light does not, because optodes differ in brightness.
    const usual = median(rows.map(({ spread }) => spread));
    const rounded = Number((SPREADS_PER_ROW * usual).toPrecision(1)) / SPREADS_PER_ROW;
    return role === "eeg" || second ? rows.map((row) => ({ ...row, spread: rounded })) : rows;
  }
}

const secondsOf = ({ second }) => (second ? HAEMOGLOBIN_SECONDS : SECONDS);

function moments(values) {
  const known = values.filter((value) => value !== null);
  const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
  const variance = known.reduce((sum, value) => sum + (value - mean) ** 2, 0) / known.length;
  return { mean, spread: Math.sqrt(variance) || 0 };
}
