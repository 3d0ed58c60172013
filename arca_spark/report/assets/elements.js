// Page elements and number formats. Text only ever enters the page as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);

function el(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  return fill(node, ...children);
}

function fill(node, ...children) {
  node.querySelectorAll(".chart").forEach(Plotly.purge);
  node.replaceChildren(...children.flat(3).filter((child) => child || child === 0));
  return node;
}

/** The rows of a table that was packed column by column. */
function unpack(columns) {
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

const sum = (rows, name) => rows.reduce((total, row) => total + (row[name] ?? 0), 0);
const market = (row) => `${row.country} ${row.channel}`;
const plural = (count, noun) => `${fixed(count)} ${noun}${count === 1 ? "" : "s"}`;
const formats = [0, 1, 2, 3].map((digits) =>
  new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }));

function fixed(value, digits = 0) {
  if (!Number.isFinite(value)) return "–";
  const text = formats[digits].format(Math.abs(value));
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

const digitsFor = (value) => (Math.abs(value) < 10 && !Number.isInteger(value) ? 1 : 0);
const units = (value) => fixed(value, digitsFor(value));

function signed(value, digits = digitsFor(value)) {
  const text = fixed(value, digits);
  return value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

const percent = (value, digits = 0) => (Number.isFinite(value) ? `${signed(value, digits)}%` : "–");
const growth = (now, before) => (before > 0 ? 100 * (now / before - 1) : NaN);
const coloured = (text) => el("span", { class: { "+": "up", "−": "down" }[text[0]] }, text);
const day = (text) =>
  new Date(text).toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });

const card = (title, ...children) => el("div", { class: "card" }, title && el("h3", null, title), ...children);
const note = (text) => el("p", { class: "note" }, text);
const warnings = (texts) => (texts ?? []).map((text) => el("p", { class: "warning" }, text));
const meter = (share, quiet) =>
  el("span", { class: quiet ? "meter quiet" : "meter", style: `width:${100 * (share || 0)}%` });

function figure(id, label, value, remark) {
  return el("div", { class: "card figure", id }, el("span", null, label), el("b", null, value), el("small", null, remark));
}

/** Each column is [header, cell of a row, class]. Rows beyond `first` wait behind a button. */
function table(columns, rows, { first = Infinity, onClick, rowClass } = {}) {
  const line = (row) => {
    const classes = [onClick && "link", rowClass?.(row)].filter(Boolean).join(" ");
    const actions = onClick && {
      tabindex: 0,
      onclick: () => onClick(row),
      onkeydown: (event) => event.key === "Enter" && onClick(row),
    };
    return el("tr", { class: classes, ...actions }, columns.map(([, cell, kind]) => el("td", { class: kind }, cell(row))));
  };
  const body = el("tbody", null, rows.slice(0, first).map(line));
  const label = () => `Show more (${fixed(rows.length - body.children.length)} left)`;
  const showMore = () => {
    body.append(...rows.slice(body.children.length, body.children.length + 100).map(line));
    more.textContent = label();
    more.hidden = body.children.length === rows.length;
  };
  const more = rows.length > first && el("button", { class: "more", onclick: showMore }, label());
  const head = el("thead", null, el("tr", null, columns.map(([header, , kind]) => el("th", { class: kind }, header))));
  return el("div", { class: "scroll" }, el("table", null, head, body), more);
}

function chooser(label, options, onChoice) {
  const choices = options.map(([value, text]) => el("option", { value }, text));
  return el("select", { "aria-label": label, onchange: (event) => onChoice(event.target.value) }, choices);
}

/** Adds a section and its link, and returns the element that holds its content. */
function addSection(id, link, title, lead) {
  const content = el("div", { class: "stack" });
  document.querySelector("nav").append(el("a", { href: `#${id}` }, link));
  const heading = [el("h2", null, title), el("p", { class: "lead" }, lead)];
  document.querySelector("main").append(el("section", { id }, heading, content));
  return content;
}
