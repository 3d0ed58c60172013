// How the forecast would have done in the past.

import { card, figure, fill, meter, note, table } from "./elements.js";
import { fixed, market, percent } from "./formats.js";
import { heatMap } from "./heat_map.js";
import { unpack } from "./rows.js";

const BASELINES = ["seasonal_naive", "mean_28_days", "median_attach_rate"];

/** The headline: the forecast's error beside that of a plain mean. */
export function accuracyFigure(accuracy) {
  const stages = new Map(unpack(accuracy.stages).map((row) => [row.stage, row]));
  const error = (stage) => `${fixed(stages.get(stage)?.wmape, 1)}%`;
  return figure("error", "Backtest error, all products", error("blend"), `a 28-day mean has ${error("mean_28_days")}`);
}

/** Each stage's error, and the map of the markets and programs that `passes` lets through. */
export function showAccuracy(content, accuracy, passes) {
  const stages = unpack(accuracy.stages);
  const worst = Math.max(...stages.map((row) => row.wmape));
  const cells = unpack(accuracy.cells).filter(passes).map((cell) => (
    { row: market(cell), column: cell.program, error: cell.wmape, bias: cell.wbias, units: cell.units }
  ));
  fill(
    content,
    card(
      "Each stage against simple forecasts, all products",
      table(
        [
          ["Stage", (row) => (row.stage === "plus_residual" ? "Attach-rate model plus residual" : row.name), "text"],
          ["", (row) => meter(row.wmape / worst, BASELINES.includes(row.stage)), "bar"],
          ["Error (wMAPE)", (row) => `${fixed(row.wmape, 1)}%`],
          ["Bias (wBIAS)", (row) => percent(row.wbias, 1)],
        ],
        stages,
        { rowClass: (row) => row.stage === "blend" && "total" },
      ),
      note(
        "The error is on each product's total over a few days, as a share of the units sold. A bias above zero means that the forecast was too high.",
      ),
    ),
    cells.length > 0 && heatMap("By market and program", cells),
  );
}
