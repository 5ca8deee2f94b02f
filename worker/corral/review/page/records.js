// Records as tables, with the columns that the person has chosen and that hold anything.

import { button, compared, counted, html, link, name, number, signed, table } from "./dom.js";

const hidden = new Set(JSON.parse(localStorage.getItem("hidden columns") ?? "[]"));

// A long name may break after an underscore.
export const columnName = (column) => html("bdi", {}, column.split(/(?<=_)/).map((part, at) => [at > 0 && html("wbr"), part]));

export const shownColumns = (columns, records) =>
  [...columns.keys()].filter((at) => !hidden.has(columns[at]) && records.some((record) => record.fields[at]));

export function chooser(columns) {
  const boxes = columns.map((column) => html("input", { type: "checkbox", checked: !hidden.has(column), onchange: () => keep() }));
  const keep = () => {
    columns.forEach((column, at) => (boxes[at].checked ? hidden.delete(column) : hidden.add(column)));
    localStorage.setItem("hidden columns", JSON.stringify([...hidden]));
  };
  const all = (label, checked) => button(label, null, () => keep(boxes.forEach((box) => (box.checked = checked))), { type: "button" });
  return [
    html("div", { class: "anyone" }, all("All", true), all("None", false)),
    html("div", { class: "chooser" }, columns.map((column, at) => html("label", {}, boxes[at], html("bdi", {}, column)))),
  ];
}

export function columnsButton(columns, actions) {
  const count = columns.filter((column) => hidden.has(column)).length;
  return columns.length > 0 && button(count ? `Columns (${count} hidden)` : "Columns", null, () => actions.columns(columns), { class: "small" });
}

export const clusterName = ({ cluster, final }) => [
  cluster === null ? "new cluster" : name(cluster),
  !final && html("span", { class: "tag pending", title: "It changes when the verdicts are applied." }, "not final"),
];

// The first cell, with the record's name and its actions, stays in view while the rest scrolls.
export function recordTable(records, columns, { against, first = (record) => link(record.id), extra = [], rowClass } = {}) {
  const shown = shownColumns(columns, records);
  const value = (record, at) => (against ? compared(record.fields[at], against.fields[at]) : html("bdi", {}, record.fields[at]));
  const own = shown.map((at) => [columnName(columns[at]), (record) => value(record, at)]);
  const all = [["record", first], ...(innerWidth < 700 ? [...own, ...extra] : [...extra, ...own])]; // on a phone, the values come first
  return table(
    all.map(([heading]) => heading),
    records.map((record) => all.map(([, cell]) => cell(record))),
    (row) => rowClass?.(records[row]),
  );
}

export const sideTable = ({ records, count }, columns, against) => [
  recordTable(records, columns, { against, first: (record) => name(record.id) }),
  count > records.length && html("p", { class: "note" }, `And ${counted(count - records.length, "more record")}.`),
];

export function pairTable({ left, right }, columns) {
  const shown = shownColumns(columns, [left, right]);
  const rows = shown.map((at) => [columnName(columns[at]), compared(left.fields[at], right.fields[at]), compared(right.fields[at], left.fields[at])]);
  const clusters = [left, right].map((record) => [clusterName(record), ` (${counted(record.size, "record")})`]);
  const head = [html("span", {}, "record"), link(left.id), link(right.id)];
  return [
    html("div", { class: "pair" }, table(head, [...rows, ["cluster", ...clusters]])),
    shown.length < columns.length && html("p", { class: "note" }, `Not shown: ${counted(columns.length - shown.length, "empty or hidden column")}.`),
  ];
}

// What each field weighs: a bar to the right speaks for a match, and one to the left against.
export function evidenceChart(evidence) {
  const rows = evidence.filter(({ weight }) => Math.abs(weight) >= 0.005).sort((one, other) => other.weight - one.weight);
  const total = evidence.reduce((sum, { weight }) => sum + weight, 0);
  const most = Math.max(1e-9, Math.abs(total), ...rows.map(({ weight }) => Math.abs(weight)));
  const row = ({ field, weight, left, right }, kind) => {
    const bar = html("span", { class: weight < 0 ? "bar below" : "bar" });
    bar.style.width = `${(50 * Math.abs(weight)) / most}%`;
    bar.style.marginLeft = `${50 - (50 * Math.max(0, -weight)) / most}%`;
    const title = left || right ? `${left || "empty"} | ${right || "empty"}` : null;
    return html("li", { class: kind, title }, html("bdi", {}, field), html("span", { class: "axis" }, bar), html("span", {}, signed(weight)));
  };
  return [
    html("ol", { class: "evidence" }, rows.map((each) => row(each)), row({ field: "in all", weight: total }, "total")),
    html("p", { class: "note" }, "A bar to the right speaks for a match, and a hatched one against. A total above 0 is a match."),
  ];
}
