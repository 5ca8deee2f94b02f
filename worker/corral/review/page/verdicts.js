// Verdicts in words, and the list of them all.

import { button, counted, html, link, number, pager, route } from "./dom.js";

export function said({ verdict, sides }, show = link) {
  const side = ({ ids, count }) => [show(ids[0]), count > 1 && ` (with ${number(count - 1)} more)`];
  return [side(sides[0]), " and ", side(sides[1]), verdict === "same" ? " are the same" : " are different"];
}

export function signature({ by, time, note }) {
  const when = /^\d{4}-\d\d-\d\dT/.test(time) && Date.parse(time) ? new Date(time).toLocaleString() : time;
  return [[by || "No name", when].filter(Boolean).join(", "), note && [": “", html("bdi", {}, note), "”"]];
}

export const verdictList = (verdicts, status, actions) =>
  html("ul", { class: "reasons verdicts" }, verdicts.map((each) =>
    html("li", {},
      html("span", {}, said(each), html("p", { class: "note" }, signature(each))),
      status.ledger && button("Withdraw", null, () => actions.withdraw(each), { class: "small" }))));

export function verdicts({ verdicts: found, count, page, pages, status }, { q = "" }, actions) {
  const input = html("input", { type: "search", value: q, "aria-label": "Search the verdicts", placeholder: "Id, name or note" });
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = route("verdicts", { q: input.value });
  };
  return [
    html("h1", {}, "Verdicts"),
    html("p", { class: "lead" }, count ? `${counted(count, "verdict")}, newest first.` : q ? "No verdict holds all of those words." : "There are none yet."),
    html("section", { class: "card" },
      html("form", { class: "anyone", onsubmit }, input, html("button", {}, "Search")),
      verdictList(found, status, actions),
      pager(page, pages, (to) => route("verdicts", { q, page: to }))),
  ];
}
