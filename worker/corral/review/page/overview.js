// The overview, and the results of a search.

import { card, counted, html, number } from "./dom.js";
import { clusterName, columnsButton, recordTable } from "./records.js";

export function overview({ summary, sizes, scores, sampled, largest, origins, status }, _, actions) {
  const figures = {
    records: summary.vertices,
    "scored pairs": summary.pairs,
    clusters: summary.clusters,
    "in the largest": summary.largest_cluster,
    "records alone": sizes[0]?.count ?? 0,
    verdicts: summary.verdicts,
  };
  const step = 1 / scores.length;
  const bySize = sizes.map(({ from, to, count }) => ({ label: from === to ? `${to}` : `${number(from)}–${number(to)}`, count }));
  const byScore = scores.map((count, at) => ({
    label: `${(at * step).toFixed(2)}–${((at + 1) * step).toFixed(2)}`,
    count,
    below: (at + 0.5) * step < summary.threshold,
  }));
  return [
    html("div", { class: "title" }, html("h1", {}, "Overview"), columnsButton(status.columns, actions)),
    html("p", { class: "lead" }, `Clustered by ${summary.algorithm}, at resolution ${summary.resolution}. A score of ${summary.threshold} or more is a match.`),
    html("dl", { class: "figures" }, Object.entries(figures).map(([label, value]) =>
      html("div", {}, html("dt", {}, label), html("dd", {}, number(value))))),
    html(
      "div",
      { class: "columns" },
      card("Clusters by size", bars(bySize), note("Bars are on a square-root scale.")),
      card("Pairs by score", histogram(byScore), note(`Hatched bars are not matches. Square-root scale${sampled ? ", from a sample" : ""}.`)),
    ),
    card("Largest clusters", records(largest, status)),
    origins.map((origin) => note(`${origin}.`)),
  ];
}

export function search({ records: found, more, status }, { q }) {
  const told = more ? `The first ${counted(found.length, "record")}; another word narrows it down.` : counted(found.length, "record");
  return [
    html("h1", {}, "Search for “", html("bdi", {}, q), "”"),
    html("p", { class: "lead" }, found.length || more ? told : "No id or record holds all of those words."),
    found.length > 0 && html("section", { class: "card" }, records(found, status)),
  ];
}

const note = (text) => html("p", { class: "note" }, text);

const records = (found, status) =>
  recordTable(found, status.columns, { extra: [["cluster", clusterName], [{ number: "size" }, ({ size }) => number(size)]] });

function bar(classes, { count, below }, side) {
  const element = html("span", { class: below ? "bar below" : "bar" });
  const most = Math.max(1, ...classes.map((each) => each.count));
  element.style[side] = `${100 * Math.sqrt(count / most)}%`;
  return element;
}

const bars = (classes) =>
  html("ol", { class: "bars" }, classes.map((each) =>
    html("li", {}, html("span", {}, each.label), html("span", {}, bar(classes, each, "width")), html("span", {}, number(each.count)))));

function histogram(classes) {
  const columns = classes.map((each) => {
    const told = `${each.label}: ${counted(each.count, "pair")}`;
    return html("li", { title: told, "aria-label": told }, bar(classes, each, "height"));
  });
  const ticks = ["0", "0.25", "0.5", "0.75", "1"].map((tick) => html("span", {}, tick));
  return [html("ol", { class: "histogram" }, columns), html("div", { class: "ticks", "aria-hidden": "true" }, ticks)];
}
