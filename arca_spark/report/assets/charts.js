// Line charts, waterfalls and heat maps.

const COLOURS = { actual: "#5b6876", forecast: "#1f63b5", other: "#d98324", up: "#17785a", down: "#b4451f" };
const BAR_COLOURS = ["#7fa9dc", "#e8b36f", "#8fc7ad"];
// The chart library reads a few tags in labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function draw(traces, layout) {
  const node = el("div", { class: "chart" });
  const shared = {
    margin: { l: 8, r: 8, t: 8, b: 8, pad: 4 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: COLOURS.actual },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    dragmode: false,
    barmode: "relative",
    ...layout,
    xaxis: { automargin: true, showgrid: false, fixedrange: true, ...layout.xaxis },
    yaxis: { automargin: true, gridcolor: "#edf0f3", zerolinecolor: "#c8d1da", fixedrange: true, ...layout.yaxis },
  };
  // A chart takes its width from its place, so it is drawn once it has one.
  queueMicrotask(() => node.isConnected && Plotly.newPlot(node, traces, shared, { displayModeBar: false, responsive: true }));
  return node;
}

/** Each line has a name, a style, x and y. A `low` line and the `high` one after it make a band. */
function timeChart(lines, { fromZero = true, occasions = [] } = {}) {
  let bars = 0;
  const edge = { mode: "lines", line: { width: 0, color: COLOURS.forecast } };
  const styles = {
    actual: () => ({ line: { color: COLOURS.actual, width: 1.5 } }),
    forecast: () => ({ line: { color: COLOURS.forecast, width: 2.5 } }),
    other: () => ({ line: { color: COLOURS.other, width: 2, dash: "dot" } }),
    mark: () => ({ mode: "markers", marker: { color: COLOURS.other, size: 9, symbol: "diamond" } }),
    low: () => ({ ...edge, showlegend: false, hovertemplate: "P10: %{y:,.4~r}<extra></extra>" }),
    high: () => ({ ...edge, fill: "tonexty", fillcolor: "rgba(31,99,181,.16)", hovertemplate: "P90: %{y:,.4~r}<extra></extra>" }),
    bar: () => ({ type: "bar", marker: { color: BAR_COLOURS[bars++ % BAR_COLOURS.length] } }),
  };
  const traces = lines.map(({ name, style, x, y }) => ({
    name: plain(name), x, y, mode: x.length > 6 ? "lines" : "lines+markers", ...styles[style](),
  }));
  return draw(traces, {
    hovermode: "x unified",
    shapes: occasions.map(({ date }) => (
      { type: "line", x0: date, x1: date, y0: 0, y1: 1, yref: "paper", layer: "below", line: { color: "#d5dce3", width: 1, dash: "dot" } })),
    annotations: occasions.map(({ date, name }) => (
      { x: date, y: 0, yref: "paper", yanchor: "bottom", bgcolor: "rgba(255,255,255,.7)", textangle: -90, showarrow: false, text: plain(name), font: { size: 10 } })),
    showlegend: true,
    xaxis: { type: "date", hoverformat: "%a %e %b %Y" },
    yaxis: { rangemode: fromZero ? "tozero" : "normal", hoverformat: ",.4~r", separatethousands: true },
  });
}

/** Steps are [label, units], and lead from zero to their total. */
function waterfall(steps, totalLabel) {
  const total = steps.reduce((all, [, value]) => all + value, 0);
  const all = [...steps, [totalLabel, total]];
  const trace = {
    type: "waterfall",
    x: all.map(([label]) => label.replaceAll(" ", "<br>")),
    y: all.map(([, value]) => value),
    measure: [...steps.map(() => "relative"), "total"],
    text: all.map(([, value]) => signed(value)),
    textposition: "outside",
    cliponaxis: false,
    hoverinfo: "skip",
    connector: { line: { color: "#c8d1da", width: 1 } },
    increasing: { marker: { color: COLOURS.up } },
    decreasing: { marker: { color: COLOURS.down } },
    totals: { marker: { color: COLOURS.forecast } },
  };
  return draw([trace], { margin: { l: 8, r: 8, t: 24, b: 8 }, xaxis: { tickangle: 0 } });
}

/** Cells have a row, a column, their units, and an error and a bias in percent. The largest come first. */
function heatMap(title, allCells) {
  const cells = allCells.filter((cell) => cell.error != null);
  const ranked = (side) => {
    const sizes = new Map();
    for (const cell of cells) sizes.set(cell[side], (sizes.get(cell[side]) ?? 0) + cell.units);
    return [...sizes.keys()].sort((one, other) => sizes.get(other) - sizes.get(one));
  };
  const [rows, columns] = [ranked("row"), ranked("column")];
  const at = new Map(cells.map((cell) => [JSON.stringify([cell.row, cell.column]), cell]));
  const holder = el("div", { class: "scroll heat" });
  const show = (measure) => {
    const box = (row, column) => {
      const cell = at.get(JSON.stringify([row, column]));
      if (cell?.[measure] == null) return el("td");
      const value = cell[measure];
      const strength = Math.min(Math.abs(value) / (measure === "bias" ? 60 : 120), 1) * 0.7;
      const attributes = {
        style: `background:rgba(${value < 0 ? "31,99,181" : "217,104,36"},${strength})`,
        title: `${row}, ${column}: ${units(cell.units)} units`,
      };
      return el("td", attributes, measure === "bias" ? signed(value, 0) : fixed(value));
    };
    const head = el("thead", null, el("tr", null, el("th"), columns.map((column) => el("th", null, column))));
    const lines = rows.map((row) => el("tr", null, el("th", null, row), columns.map((column) => box(row, column))));
    fill(holder, el("table", null, head, el("tbody", null, lines)));
  };
  show("error");
  const measures = chooser("Measure", [["error", "Error, %"], ["bias", "Bias, %"]], show);
  return card(null, el("div", { class: "heading" }, el("h3", null, title), measures), holder,
    note("The largest are at the top left. Small sellers have large errors by chance alone. An empty cell had no sales."));
}
