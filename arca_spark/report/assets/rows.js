// The tables that the page is given, as rows.

/** The rows of a table that was packed column by column. Each has its `index`. */
export function unpack(columns) {
  const named = Object.entries(columns).map(([name, column]) => [
    name,
    column.codes ? column.codes.map((code) => column.texts[code] ?? null) : column,
  ]);
  return named[0][1].map((_, index) => {
    const row = { index };
    for (const [name, values] of named) row[name] = values[index];
    return row;
  });
}

export const sum = (rows, name) => rows.reduce((total, row) => total + (row[name] ?? 0), 0);

/** The rows by what `label` makes of each, in the order in which the labels first appear. */
export function groupBy(rows, label) {
  const groups = new Map();
  for (const row of rows) {
    const name = label(row);
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(row);
  }
  return groups;
}
