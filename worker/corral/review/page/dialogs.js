// The questions that the page asks before it acts. Each resolves to null if the person backs out.

import { counted, html, name } from "./dom.js";
import { chooser, sideTable } from "./records.js";
import { said, signature } from "./verdicts.js";

export const dialog = document.querySelector("dialog");

function ask(title, parts, yes, result = () => true, no = "Cancel") {
  return new Promise((resolve) => {
    const end = (value) => {
      dialog.oncancel = null;
      dialog.close();
      dialog.replaceChildren();
      resolve(value);
    };
    const onsubmit = (event) => {
      event.preventDefault();
      end(result());
    };
    const onclick = (event) => event.detail > 1 && event.preventDefault(); // the second half of a double click
    const buttons = [no && html("button", { type: "button", onclick: () => end(null) }, no), html("button", { class: "primary", onclick }, yes)];
    dialog.replaceChildren(html("form", { onsubmit }, html("h2", { id: "asking" }, title), html("div", { class: "body" }, parts), html("footer", {}, buttons)));
    dialog.setAttribute("aria-labelledby", "asking");
    dialog.oncancel = () => end(null);
    dialog.showModal();
  });
}

const listed = (verdicts) =>
  html("ul", { class: "reasons" }, verdicts.map((each) => html("li", {}, said(each, name), html("p", { class: "note" }, signature(each)))));

export function askName(present) {
  const input = html("input", { "aria-label": "Your name", value: present, required: true, maxlength: 100, pattern: ".*\\S.*", autofocus: true });
  const why = html("p", {}, "It is stored with your verdicts, so that others know whom to ask.");
  return ask("What is your name?", [why, input], "Continue", () => input.value.trim());
}

export const askOverrule = (conflicts) =>
  ask("Overrule someone else?", [html("p", {}, "This would end or narrow what others have said:"), listed(conflicts)], "Overrule");

export const askColumns = (columns) => ask("Columns to show", chooser(columns), "Done", () => true, null);

// It resolves to the note, which may be empty.
export function askAction(merges, { sides: [staying, moving], overruled, status }) {
  const note = html("input", { "aria-label": "Note", placeholder: "Note (optional)", maxlength: 250, autofocus: true });
  const one = moving.count === 1, others = counted(staying.count, "record");
  const [title, yes] = merges ? ["Merge these clusters?", "Merge"] : one ? ["Take this record out?", "Take out"] : ["Split these records off?", "Split off"];
  const told = merges
    ? [" will join the ", others, " in the cluster of ", name(staying.records[0].id), "."]
    : [" will leave, and be kept apart from the other ", others, ". Scores then decide where ", one ? "it goes." : "they go."];
  const ending = overruled.length > 0 && [html("h3", {}, "This ends or narrows these verdicts"), listed(overruled)];
  return ask(title, [html("p", {}, counted(moving.count, "record"), told), sideTable(moving, status.columns, staying.records[0]), ending, note], yes, () => note.value);
}
