// The list of what a planner should look at first.

import { card, chooser, el, fill, productLabel, table, warnings } from "./elements.js";
import { fixed, units } from "./formats.js";

/** Each item has its `series`, which `open` jumps to. */
export function showAttention(content, forecast, items, open) {
  const columns = [
    ["Product", (item) => productLabel(item.series), "text"],
    ["Why", (item) => el("span", { class: "tag" }, item.kind), "text"],
    ["", (item) => item.note, "text roomy"],
    ["Units at stake", (item) => units(item.units)],
  ];
  const list = el("div");
  const ofKind = (kind) => items.filter((item) => !kind || item.kind === kind);
  const show = (kind) => fill(list, table(columns, ofKind(kind), { first: 6, onClick: (item) => open(item.series) }));
  const kinds = ["", ...new Set(items.map((item) => item.kind))];
  const choice = chooser(
    "Reason",
    kinds.map((kind) => [kind, `${kind || "Every reason"} (${fixed(ofKind(kind).length)})`]),
    show,
  );
  show("");
  fill(
    content,
    warnings(forecast.warnings),
    card(
      null,
      items.length ? [choice, list] : "No silent seller, corrected outlier, fallback, launch or persistent bias.",
    ),
  );
}
