// A record's cluster. The record is the one that the others are compared with.

import { button, card, counted, html, link, name, number, pager, route, scored, signed } from "./dom.js";
import { graph } from "./graph.js";
import { clusterName, columnName, columnsButton, evidenceChart, pairTable, recordTable, shownColumns } from "./records.js";
import { verdictList } from "./verdicts.js";

let ticked = { of: null, ids: new Set() }; // it lasts from page to page of one cluster

export function cluster(answer, _, actions) {
  const { record, members, outside, page, pages, status } = answer;
  const stamp = `${record.id} ${status.actions.at(-1)?.id}`;
  if (ticked.of !== stamp) ticked = { of: stamp, ids: new Set() };
  const splits = status.ledger && record.size > 1;
  const splitOff = button("", null, () => actions.propose("split", [...ticked.ids]), { class: "primary" });
  const bar = html("div", { class: "answers" }, splitOff);
  const count = () => {
    splitOff.textContent = `Split off ${counted(ticked.ids.size, "record")}`;
    bar.hidden = !ticked.ids.size;
  };
  count();
  const tick = (id) => html("input", {
    type: "checkbox", "aria-label": `Select ${id}`, checked: ticked.ids.has(id),
    onchange: (event) => count(event.target.checked ? ticked.ids.add(id) : ticked.ids.delete(id)),
  });
  const act = (label, id, ...proposal) => button(label, null, () => actions.propose(...proposal), { class: "small", "aria-label": `${label}: ${id}` });
  const member = ({ id }) => html("div", { class: "who" }, html("span", {}, splits && tick(id), link(id)), splits && act("Take out", id, "split", [id]));
  const stranger = ({ id }) => html("div", { class: "who" }, link(id), status.ledger && act("Merge", id, "merge", [record.id, id]));
  const score = [{ number: "score" }, (other) => (other.id === record.id ? "" : html("a", { href: route("pair", { left: record.id, right: other.id }) }, scored(other.score)))];
  const anyone = html("input", { "aria-label": "Another record's id", placeholder: "Another record's id", required: true });
  const onsubmit = (event) => {
    event.preventDefault();
    actions.propose("merge", [record.id, anyone.value]);
  };

  return [
    html("div", { class: "title" }, html("h1", {}, record.cluster === null ? "A " : "Cluster ", clusterName(record)), columnsButton(status.columns, actions)),
    html("p", { class: "lead" }, `${counted(record.size, "record")}, seen from `, name(record.id), ". Marked words differ from that record's."),
    mergedRow(answer),
    card(
      "Members, loosest first",
      recordTable(members, status.columns, {
        against: record,
        first: member,
        extra: [score, [{ number: "matches" }, ({ matches }) => `${number(matches)} of ${number(record.size - 1)}`]],
        rowClass: ({ id }) => (id === record.id ? "chosen" : null),
      }),
      pager(page, pages, (to) => route("cluster", { id: record.id, page: to })),
      bar,
    ),
    (outside.length > 0 || status.ledger) && card(
      "Nearest clusters",
      outside.length > 0 && recordTable(outside, status.columns, {
        against: record, first: stranger, extra: [score, ["cluster", (other) => [clusterName(other), ` (${number(other.size)})`]]],
      }),
      status.ledger && html("form", { class: "anyone", onsubmit }, anyone, html("button", {}, "Merge with its cluster")),
    ),
    html("div", { class: "columns" },
      html("div", {},
        why(answer, actions),
        answer.closest?.evidence.length > 0 && card(["Why it matches ", link(answer.closest.right.id)], evidenceChart(answer.closest.evidence))),
      html("div", {}, card("Pairs", graph(answer.graph)))),
  ];
}

export function pair(answer, _, actions) {
  const { left, right, score, evidence, status } = answer;
  return [
    html("div", { class: "title" }, html("h1", {}, name(left.id), " and ", name(right.id)), columnsButton(status.columns, actions)),
    html("p", { class: "lead" }, score ? `Their score is ${scored(score)}.` : "The matcher has not scored this pair."),
    html("div", { class: "columns" },
      html("section", { class: "card question" }, pairTable(answer, status.columns)),
      evidence.length > 0 && html("div", {}, card("What each field weighs", evidenceChart(evidence)))),
  ];
}

function mergedRow({ merged, record, status }) {
  const shown = shownColumns(status.columns, [merged]);
  return shown.length > 0 && record.size > 1 && html("details", { class: "card", open: innerWidth >= 700 || shown.length <= 8 },
    html("summary", {}, "Merged row"),
    html("dl", { class: "merged" }, shown.map((at) => html("div", {}, html("dt", {}, columnName(status.columns[at])), html("dd", {}, html("bdi", {}, merged.fields[at]))))),
    html("p", { class: "note" }, "The commonest value of each column", merged.of < record.size && `, among the ${number(merged.of)} most central records`, "."));
}

function why({ explanation, verdicts, status }, actions) {
  const { id, size, attachment, runner_up, holding, opposing, unlisted, pulling, kept_out } = explanation;
  const kinds = { "Matches here": holding, "Low scores here": opposing, "Never scored here": unlisted, "Matches elsewhere": pulling };
  const rows = Object.entries(kinds).filter(([, kind]) => kind.count).map(([label, { count, weight, pairs = [] }]) =>
    html("li", {},
      html("div", {}, html("span", {}, html("strong", {}, label), ` ${counted(count, "pair")}`), html("strong", {}, signed(weight))),
      html("p", { class: "note" }, pairs.map((each) => html("span", {}, link(each.id), ` ${scored(each.score)}`)))));
  return card(
    ["Why ", name(id), " is here"],
    html("p", {},
      size === 1 ? "It is alone. " : `Its pairs in this cluster add up to ${signed(attachment)} points. `,
      runner_up
        ? `In the next best cluster, of ${counted(runner_up.size, "record")}, they would add up to ${signed(runner_up.attachment)}.`
        : "It has no pair with another cluster."),
    kept_out.map(({ rule, id: other }) =>
      html("p", {}, rule === "different" ? "A verdict on " : "The source that it shares with ", link(other), " keeps it out of that record's cluster.")),
    html("ul", { class: "reasons" }, rows),
    html("p", { class: "note" }, "A match earns points, the more the higher its score. A low or missing score loses some."),
    verdicts.length > 0 && [html("h3", {}, "Its verdicts"), verdictList(verdicts, status, actions)],
  );
}
