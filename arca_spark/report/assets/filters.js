// The reader's choice of country, channel and program.

import { chooser } from "./elements.js";

const EVERYTHING = { country: "All countries", channel: "All channels", program: "All programs" };

export class Filters {
  #chosen = new Map();
  #redraws = [];

  /** Whether a row with a country, a channel and a program is among those chosen. */
  passes = (row) => [...this.#chosen].every(([name, value]) => !value || row[name] === value);

  /** Draws now, and again whenever the choice changes. */
  govern(redraw) {
    this.#redraws.push(redraw);
    redraw();
  }

  /** A drop-down list for each filter, with the values that `rows` have. */
  choosers(rows) {
    return Object.entries(EVERYTHING).map(([name, everything]) => {
      const values = [...new Set(rows.map((row) => row[name]))].sort();
      return chooser(name, [["", everything], ...values.map((value) => [value, value])], (value) => {
        this.#chosen.set(name, value);
        this.#redraws.forEach((redraw) => redraw());
      });
    });
  }
}
