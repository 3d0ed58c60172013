// A launch beside the earlier launches that it was learned from, by week of life.

import { ageChart } from "./charts.js";
import { card, note } from "./elements.js";
import { unpack } from "./rows.js";

/** The card for one product, or nothing if it is no launch or there were no earlier ones. */
export function launchCard(forecast, row) {
  const weeks = unpack(forecast.curves.launches).filter((week) => week.slot === row.index);
  if (!weeks.length) return null;
  const line = (name, style, rows) => ({ name, style, x: rows.map((r) => r.week), y: rows.map((r) => r.units) });
  const of = (kind) => weeks.filter((week) => week.line === kind);
  const earlier = [...new Set(of("earlier").map((week) => week.name))];
  const lines = [
    ...earlier.map((name) => line(name, "earlier", of("earlier").filter((week) => week.name === name))),
    line("Sold", "actual", of("sold")),
    line("Forecast", "forecast", of("forecast")),
  ];
  return card(
    "This launch beside earlier ones: units in each week of life",
    ageChart(lines.filter((each) => each.x.length)),
    note("The forecast takes its course and its size from these earlier launches, until its own sales take over."),
  );
}
