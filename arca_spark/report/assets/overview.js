// Totals, what needs attention, and the change since the previous version.

const CAUSES = [
  ["by_devices", "Device forecast"],
  ["by_rate", "Attach rate"],
  ["by_range", "Added or dropped"],
  ["by_rest", "The rest"],
];

const MOST_OCCASIONS = 8;

function showOverview(content, forecast, groups) {
  const [total, recent, days] = [sum(groups, "forecast"), sum(groups, "recent"), forecast.axes.ahead.length];
  const [before, after] = [sum(groups, "before"), sum(groups, "after")];
  const curve = (name, axis) => axis.map((_, step) => {
    const values = groups.map((group) => forecast.group_curves[name][group.index][step]).filter((value) => value != null);
    return values.length ? values.reduce((all, value) => all + value) : null;
  });
  const pace = (rows) => percent(growth(sum(rows, "forecast") / days, sum(rows, "recent") / forecast.recent_days), 1);
  const totals = (title, label) => {
    const parts = new Map();
    for (const group of groups) parts.set(label(group), [...(parts.get(label(group)) ?? []), group]);
    const rows = [...parts].map(([name, own]) => ({ name, own, forecast: sum(own, "forecast") }));
    rows.sort((one, other) => other.forecast - one.forecast);
    return card(`By ${title.toLowerCase()}`, table([
      [title, (row) => row.name, "text"],
      ["", (row) => meter(row.forecast / rows[0].forecast), "bar"],
      ["Forecast", (row) => units(row.forecast)],
      [`Last ${forecast.recent_days} days`, (row) => units(sum(row.own, "recent"))],
      ["Change", (row) => coloured(pace(row.own))],
    ], rows, { first: 8 }));
  };
  const countries = new Set(groups.map((group) => group.country));
  const local = unpack(forecast.occasions).filter((each) => countries.has(each.country));
  const occasions = [...new Map(local.map((each) => [each.date, each])).values()].slice(-MOST_OCCASIONS);
  fill(content,
    el("div", { class: "figures" },
      figure("total", `Next ${plural(days, "day")}`, fixed(total), "units forecast"),
      figure("recent", `Against the last ${plural(forecast.recent_days, "day")}`, coloured(pace(groups)), `${fixed(recent)} units sold`),
      forecast.previous?.days > 0 && figure("revision", "Against the previous version",
        coloured(percent(growth(after, before), 1)), `${signed(after - before)} units on the days in both`),
      data.accuracy && accuracyFigure()),
    card("Units a day", timeChart([
      { name: "Sold", style: "actual", x: forecast.axes.past, y: curve("units", forecast.axes.past) },
      { name: "Forecast", style: "forecast", x: forecast.axes.ahead, y: curve("forecast", forecast.axes.ahead) },
    ], { occasions })),
    el("div", { class: "pair" }, totals("Market", market), totals("Program", (group) => group.program)));
}

function showAttention(content, forecast, items, open) {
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
  const choice = chooser("Reason", kinds.map((kind) => [kind, `${kind || "Every reason"} (${fixed(ofKind(kind).length)})`]), show);
  show("");
  fill(content, warnings(forecast.warnings),
    card(null, items.length ? [choice, list] : "No corrected outlier, fallback, launch or persistent bias."));
}

function showChanges(content, forecast, groups, series, open) {
  const previous = forecast.previous;
  if (!previous?.days) {
    const why = previous ? `The version of ${day(previous.version)} ended before this one began.` : "This is the first version.";
    return fill(content, card(null, `${why} There is nothing to compare.`));
  }
  const moved = series.filter((row) => row.after !== row.before);
  moved.sort((one, other) => Math.abs(other.after - other.before) - Math.abs(one.after - one.before));
  const [before, after] = [sum(groups, "before"), sum(groups, "after")];
  const causes = CAUSES.filter(([name]) => name !== "by_range" || sum(groups, name)).map(([name, label]) => [label, sum(groups, name)]);
  fill(content, el("div", { class: "pair" },
    card(`From ${fixed(before)} to ${fixed(after)} units`,
      waterfall(causes, "Total change"),
      note("The rest is the residual, the direct model and the weight between the two models.")),
    card("Largest changes", table([
      ["Product", productLabel, "text"],
      ["Before", (row) => units(row.before), "roomy"],
      ["Now", (row) => units(row.after)],
      ["Change", (row) => coloured(signed(row.after - row.before))],
    ], moved, { first: 5, onClick: open }))));
}
