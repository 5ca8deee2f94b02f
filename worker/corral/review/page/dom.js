// Elements are built, never parsed, so whatever ids and fields hold stays text.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 0 });
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const signed = (weight) =>
  weight.toLocaleString("en", { signDisplay: "exceptZero", minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const scored = (score) => (!score ? "–" : score > 0.999 && score < 1 ? String(score) : score.toFixed(3));

export const route = (view, parameters) => `#${view}?${new URLSearchParams(parameters)}`;
export const name = (id) => html("bdi", { class: "id" }, id);
export const link = (id) => html("a", { href: route("cluster", { id }) }, name(id));

export const card = (title, ...children) => html("section", { class: "card" }, html("h2", {}, title), children);

// Its key, if it has one, presses it from anywhere on the page. A double click presses it once.
export const button = (label, key, onclick, attributes = {}) =>
  html(
    "button",
    { onclick: (event) => event.detail > 1 || onclick(), "aria-keyshortcuts": key, ...attributes },
    label,
    key && html("kbd", { "aria-hidden": "true" }, key.toUpperCase()),
  );

// The heading of a column of numbers is given as { number: text }.
export function table(headings, rows, rowClass = () => null) {
  const kind = (at) => ({ class: headings[at].number ? "number" : null });
  const head = headings.map((heading, at) => html("th", { scope: "col", ...kind(at) }, heading.number ?? heading));
  const body = rows.map((cells, row) =>
    html("tr", { class: rowClass(row) }, cells.map((cell, at) => html("td", kind(at), cell))),
  );
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, body)));
}

export function pager(page, pages, address) {
  const turn = (to, text) => to >= 0 && to < pages && html("a", { href: address(to) }, text);
  const place = html("span", {}, `Page ${page + 1} of ${number(pages)}`);
  return pages > 1 && html("nav", { class: "pages", "aria-label": "Pages" }, turn(page - 1, "Previous"), place, turn(page + 1, "Next"));
}

// The text without case and accents. `fold` in search.py does the same.
const STROKED = { ø: "o", ł: "l", đ: "d", ħ: "h", ı: "i", æ: "ae", œ: "oe", ß: "ss", ς: "σ" };
const fold = (text) => text.normalize("NFKD").toLowerCase().replace(/[\u0300-\u036f]/g, "").replace(/[øłđħıæœßς]/g, (letter) => STROKED[letter]);

// A value, with the words that the other lacks marked.
export function compared(value, other) {
  if (value === other || !other) return html("bdi", {}, value);
  if (!value) return html("span", { class: "missing" }, "empty");
  const between = /([\s,;]+)/, words = new Set(other.split(between).map(fold));
  const parts = value.split(between).map((part, at) => (at % 2 || !part || words.has(fold(part)) ? part : html("mark", {}, part)));
  return html("bdi", {}, parts);
}
