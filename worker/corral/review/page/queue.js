// The most doubtful decision that nobody else is looking at, and those after it.

import { button, card, counted, html, link, scored } from "./dom.js";
import { graph } from "./graph.js";
import { columnsButton, evidenceChart, pairTable, sideTable } from "./records.js";

export function queue({ question, later, skipped, busy, status }, _, actions) {
  if (!question) {
    const rest = [
      busy > 0 && "The others are being answered right now. ",
      skipped > 0 && `You have skipped ${counted(skipped, "question")}.`,
      !busy && !skipped && "No decision is in doubt.",
    ];
    return [html("h1", {}, "No more questions"), html("p", { class: "lead" }, rest)];
  }
  const { offer, left, right, sides, score, together, teaches, why, evidence } = question;
  const [kind, reason] = why.split(": ");
  const note = html("input", { "aria-label": "Note", placeholder: "Note (optional)", maxlength: 250 });
  const answer = (label, key, verdict, effect) =>
    button([label, html("small", {}, effect)], key, () => actions.judge(offer, verdict, note.value), {
      class: "primary", disabled: !status.ledger, "aria-label": label,
    });
  const all = counted(sides[0].count + sides[1].count, "record"), leaving = counted(sides[1].count, "record");
  // An answer for the model binds only the two records, and their scores decide who goes with them.
  const [merge, split] = teaches ? ["put these two together", "part these two"] : [`merge ${all}`, `split off ${leaving}`];
  const group = (side, record, against) =>
    side.count > 1 && card([`The ${counted(side.count, "record")} that `, link(record.id), " stands for"], sideTable(side, status.columns, against));
  return [
    html("div", { class: "title" }, html("h1", {}, "Are these the same?"), columnsButton(status.columns, actions)),
    html("p", { class: "lead" }, html("span", { class: "tag" }, kind), ` ${reason}.`),
    html("div", { class: "columns" },
      html("section", { class: "card question" },
        pairTable(question, status.columns),
        html("p", { class: "note" }, `They are ${together ? "together" : "apart"} now. `,
          score ? `Their own score is ${scored(score)}.` : "The matcher has not scored this pair."),
        status.ledger && note,
        html("div", { class: "answers" },
          answer("Same", "s", "same", together ? "keep together" : merge),
          answer("Different", "d", "different", together ? split : "keep apart"),
          button(["Skip", html("small", {}, "not sure")], "k", () => actions.skip(offer), { "aria-label": "Skip" }))),
      html("div", {},
        evidence.length > 0 && card("What each field weighs", evidenceChart(evidence)),
        card(together ? "Their cluster" : "Their clusters", graph(question.graph)))),
    group(sides[1], right, left),
    group(sides[0], left, right),
    later.length > 0 && card("Up next", html("ul", { class: "reasons" }, later.map((each) =>
      html("li", {}, link(each.left), " and ", link(each.right), html("p", { class: "note" }, each.why))))),
  ];
}
