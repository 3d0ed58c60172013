// One product's forecast as a sum that a planner can check.

const SOURCES = {
  planners: "from the planners",
  built_in: "from their own history",
  device_model: "from the device model",
  mixed: "from several sources",
  none: "it has no device",
};
const METHODS = {
  launch: "A launch: it leans on similar products until it has sales of its own.",
  direct_only: "None of its devices has sold, so the direct model decides alone.",
  short_history: "There was too little to train on, so this rests on recent levels.",
  no_history: "It has no sales and nothing to borrow from.",
  fallback_mean: "The model failed here, so this is the mean of the last 28 days.",
};
const RATE_DRIVERS = {
  price_cut: "Its own price",
  sibling_discount: "Discounts on its siblings",
  cannot_ship: "Days it cannot ship",
  trend: "Trend",
  learned_pattern: "Patterns that the forest learned",
  outlier_correction: "Outlier correction",
};

const sumTable = (header, lines) => table(
  [["", (line) => [line.label, line.remark && el("small", null, line.remark)], "text"], [header, (line) => line.value]],
  lines.filter(Boolean), { rowClass: (line) => line.kind });

function explanation(row, parts, own) {
  const digits = row.forecast < 100 ? 1 : 0;
  const [residual, bias] = [parts.arca - parts.attached, own("driver:planners_bias")];
  const isBiased = Math.abs(bias) >= 0.05;
  const weights = `${fixed(parts.weight)}% of the attach-rate model, ${fixed(100 - parts.weight)}% of the direct one`;
  return [
    sumTable("Units", [
      { label: "Device forecast", remark: `Its devices, ${SOURCES[parts.source]}`, value: fixed(parts.devices) },
      { label: "× attach rate", value: `${fixed(100 * parts.attached / parts.devices, 2)} per 100` },
      { label: "= sold with devices", value: fixed(parts.attached, digits) },
      { label: "+ residual", remark: !isBiased && "Towards the product's own sales", value: signed(residual, digits) },
      isBiased && { label: "the planners' past bias", value: signed(bias, digits), kind: "part" },
      isBiased && { label: "towards the product's own sales", value: signed(residual - bias, digits), kind: "part" },
      { label: "= attach-rate model", value: fixed(parts.arca, digits), kind: "total" },
      { label: "Direct model", remark: "Without an attach rate", value: fixed(parts.direct, digits) },
      { label: "Forecast", remark: weights, value: fixed(row.forecast, digits), kind: "total" },
    ]),
    note(METHODS[row.method] ?? `The weight rests on past errors and on its daily correlation with its devices, ${fixed(parts.correlation, 2)}.`),
  ];
}

function rateDrivers(parts, own) {
  if (own("driver:level") == null || !(parts.devices > 0)) return null;
  const perHundred = (name) => 100 * own(`driver:${name}`) / parts.devices;
  const moves = Object.keys(RATE_DRIVERS).filter((name) => Math.abs(perHundred(name)) >= 0.005);
  moves.sort((one, other) => Math.abs(perHundred(other)) - Math.abs(perHundred(one)));
  return sumTable("Per 100", [
    { label: "Recent rate at regular prices", value: fixed(perHundred("level"), 2) },
    ...moves.map((name) => ({ label: RATE_DRIVERS[name], value: coloured(signed(perHundred(name), 2)), kind: "part" })),
    { label: "Forecast rate", value: fixed(100 * parts.attached / parts.devices, 2), kind: "total" },
  ]);
}

function changeNote(forecast, row, parts) {
  if (!forecast.previous?.days) return null;
  const causes = CAUSES.filter(([name]) => parts[name]).map(([name, label]) => `${label.toLowerCase()} ${signed(parts[name])}`);
  return note(`Since ${day(forecast.previous.version)}: ${signed(row.after - row.before)} units${causes.length ? ` (${causes.join(", ")})` : ""}.`);
}
