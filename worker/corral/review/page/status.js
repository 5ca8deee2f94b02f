// What the page says of its own freshness, and of what became of each action.

import { counted, html, name, number } from "./dom.js";
import { said } from "./verdicts.js";

const STALE_S = 6;

export function freshness(status) {
  if (!status) return ["warn", "Not connected: corral review does not answer."];
  const { live, age, behind, lag, trouble, taken, command, absent } = status;
  const stale = live && age > STALE_S && `Out of date by ${number(age)} s: ${behind ? "catching up with the worker" : "Kafka does not answer"}.`;
  if (trouble) return ["warn", stale || "", ` Problem: ${trouble}`];
  if (stale) return ["warn", stale];
  if (live) return ["live", "Live", lag > 1 ? `. The worker has about ${counted(lag, "message")} still to read.` : ", up to date"];
  const source = taken === null ? "Saved state" : `A worker's snapshot of ${new Date(1000 * taken).toLocaleString()}`;
  const erased = absent && "Some name records that are not here; if you erased those, remove their rows from the file first. ";
  return command ? ["warn", "Some verdicts are not in force yet. ", erased || "", "To apply them, run ", html("code", {}, command)] : ["file", source];
}

export function outcome({ kind, state, reason, about, moved }) {
  const what = { withdraw: ["the withdrawal of “", said(about, name), "”"], undo: ["the undoing of “", said(about, name), "”"] }[kind];
  if (state === "waiting") return [html("strong", {}, `Waiting for ${reason}: `), what ?? said(about, name), "."];
  if (state === "rejected") return [html("strong", {}, "Not saved: "), what ?? said(about, name), `. It was rejected: ${reason}`];
  const done = { withdraw: "Withdrawn: ", undo: "Undone: " }[kind] ?? "Saved: ";
  return [html("strong", {}, done), said(about, name), ". ", moves(moved)];
}

function moves(moved) {
  if (!moved.length) return "No record moved.";
  const each = moved.slice(0, 3).map(({ ids, count, joined }, at) => [
    at ? "; " : "",
    ids.map((id, place) => [place ? ", " : "", name(id)]),
    count > ids.length && ` and ${number(count - ids.length)} more`,
    joined === null ? " to a separate cluster" : [" to the cluster of ", name(joined)],
  ]);
  return [`${counted(moved.reduce((sum, { count }) => sum + count, 0), "record")} moved: `, each, moved.length > 3 ? "; and others." : "."];
}
