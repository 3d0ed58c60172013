// Lays out the sections, and redraws them when a filter changes.

const filters = { country: "", channel: "", program: "" };
const passes = (row) => Object.entries(filters).every(([name, value]) => !value || row[name] === value);
const redraws = [];
const redraw = () => redraws.forEach((each) => each());

function addForecast(forecast) {
  const [groups, series] = [unpack(forecast.groups), unpack(forecast.series)];
  const items = unpack(forecast.attention).map((item) => ({ ...item, series: series[item.row] }));
  const largestFirst = [...series].sort((one, other) => other.forecast - one.forecast);
  const previous = forecast.previous;
  const compared = previous?.days > 0
    && `Against the version of ${day(previous.version)}, on the ${plural(previous.days, "day")} that both forecast.`;

  const overview = addSection("overview", "Totals", "Totals", "Accessory units, for the markets and programs chosen above.");
  const attention = addSection("attention", "Attention", "Needs attention", "Where the forecast is least certain, largest first. Choose a row to see the product.");
  const products = productView(addSection("products", "Products", "Products", "Each forecast, and how it came about."), forecast);
  const changes = addSection("changes", "Changes", "What changed", compared);
  redraws.push(() => {
    const [ownGroups, ownSeries] = [groups.filter(passes), largestFirst.filter(passes)];
    showOverview(overview, forecast, ownGroups);
    showAttention(attention, forecast, items.filter((item) => passes(item.series)), products.open);
    products.show(ownSeries);
    showChanges(changes, forecast, ownGroups, ownSeries, products.open);
  });

  const all = { country: "All countries", channel: "All channels", program: "All programs" };
  fill(document.getElementById("filters"), Object.keys(filters).map((name) => {
    const values = [...new Set(groups.map((group) => group[name]))].sort();
    return chooser(name, [["", all[name]], ...values.map((value) => [value, value])], (value) => {
      filters[name] = value;
      redraw();
    });
  }));
  const markets = plural(new Set(groups.map(market)).size, "market");
  return `${day(forecast.version)} to ${day(forecast.last)} · ${fixed(forecast.series_count)} accessory series in ${markets}`;
}

fill(document.getElementById("subtitle"),
  data.accessories && addForecast(data.accessories),
  data.simulated && el("span", { class: "flag" }, "Simulated data"));
if (data.accuracy) {
  const { versions } = data.accuracy;
  const lead = `A backtest of ${plural(versions.length, "version")}, ${day(versions[0])} to ${day(versions.at(-1))}, each made with what was known then.`;
  const content = addSection("accuracy", "Accuracy", "Accuracy", lead);
  redraws.push(() => showAccuracy(content, passes));
} else if (data.accessories) {
  addSection("accuracy", "Accuracy", "Accuracy", "No backtest yet. Run arca backtest with the same output folder, then make this report again.");
}
data.sections.forEach(showSection);
redraw();
fill(document.querySelector("footer"),
  data.left_out.length > 0 && el("div", { id: "left-out" }, el("h3", null, "Left out of this page"), data.left_out.map(note)),
  note(data.made));
