// Which view is shown, how it keeps current, the actions and the keys. The address says where the user is.

import { cluster, pair } from "./cluster.js";
import { askAction, askColumns, askName, askOverrule, dialog } from "./dialogs.js";
import { counted, html, route } from "./dom.js";
import { overview, search } from "./overview.js";
import { queue } from "./queue.js";
import { get, listeners, newId, person, post } from "./server.js";
import { freshness, outcome } from "./status.js";
import { verdicts } from "./verdicts.js";

const VIEWS = new Map(Object.entries({ overview, search, cluster, pair, queue, verdicts }));
const POLL_MS = 1000, WAITING_POLL_MS = 200;
const LOOK_MS = 400; // a new question takes no answer for this long, since nobody can have read it
const [main, notice, problem, current, ledger, undo, who, searchBox] = [
  "main", "#notice", "#problem", "#current", "#ledger", "#undo", "#person", "header input",
].map((selector) => document.querySelector(selector));
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

let latest = 0; // of the requests for a view; an earlier one's answer is dropped
let shown = {}; // the view, its content as text, its version and its question
let status = null;
let acting = false;
const watched = new Set(); // this tab's actions that have no outcome yet

function say(element, ...parts) {
  const text = html("p", {}, parts);
  if (element.textContent !== text.textContent) element.replaceChildren(...(text.textContent ? [text] : []));
}

listeners.status = (given) => {
  const [kind, ...told] = freshness(given);
  current.className = kind;
  say(current, told);
  if (!given) return;
  status = given;
  ledger.textContent = status.ledger ? `${counted(status.verdicts, "verdict")} · ${status.ledger.split("/").pop()}` : "Read-only: no --verdicts or --topic";
  undo.disabled = !status.can_undo;
  who.hidden = !status.ledger;
  who.textContent = person.name || "Your name";
  const own = status.actions.filter(({ id }) => watched.has(id)), waiting = own.filter(({ state }) => state === "waiting");
  for (const action of own) {
    if (action.state !== "waiting") watched.delete(action.id);
    if (action.state === "rejected") say(problem, outcome(action));
  }
  const last = waiting.at(-1) ?? own.findLast(({ state }) => state === "saved");
  if (own.length) say(notice, last && outcome(last), waiting.length > 1 && ` ${counted(waiting.length - 1, "more action")} waiting.`);
};

// A quiet call only redraws what has changed, and leaves the page alone while the person is busy in it.
async function show(quiet = false) {
  const [wanted, query = ""] = location.hash.slice(1).split("?");
  const view = VIEWS.has(wanted) ? wanted : "overview", parameters = Object.fromEntries(new URLSearchParams(query));
  const turn = ++latest, next = { view };
  if (!quiet) main.ariaBusy = "true";
  let draw;
  try {
    const answer = await get(view, { ...parameters, shown: shown.offer ?? "" });
    Object.assign(next, { version: answer.status.version, offer: answer.question?.offer });
    next.text = next.offer ? JSON.stringify([next.offer, answer.question.sides.map(({ count }) => count)]) : JSON.stringify({ ...answer, status: null });
    draw = () => VIEWS.get(view)(answer, parameters, actions);
  } catch (error) {
    if (quiet && !error.code) return;
    Object.assign(next, { text: error.message, locked: error.code === 401 });
    draw = () => (next.locked ? login() : [html("h1", {}, "Nothing to show"), html("p", { class: "lead" }, error.message)]);
  }
  if (turn !== latest) return;
  const isNewQuestion = next.offer && shown.view === "queue" && next.offer !== shown.offer;
  const typing = main.querySelector("input:not([type=checkbox]):focus") || String(getSelection());
  if (quiet && (dialog.open || acting || (typing && view !== "queue" && next.version))) return;
  if (quiet && isNewQuestion && shown.offer) say(notice, "That question was settled, changed or taken meanwhile. Here is the next.");
  if (shown.offer && view !== "queue") post("leave", {}, 0).catch(() => {});
  const same = quiet && next.text === shown.text;
  shown = next;
  if (same) return;
  replace(draw(), quiet);
  for (const tab of document.querySelectorAll("header nav a")) tab.ariaCurrent = tab.hash === `#${view}` ? "page" : null;
  document.title = `${main.querySelector("h1").textContent} · corral review`;
  if (isNewQuestion) {
    main.ariaBusy = "true";
    scrollTo(0, 0);
    await pause(LOOK_MS);
  }
  if (turn === latest) main.ariaBusy = "false";
}

// The focus, the sideways scrolling and what is folded away stay as they were.
function replace(parts, quiet) {
  const label = (element) => element.ariaLabel ?? element.textContent, all = (selector) => [...main.querySelectorAll(selector)];
  const inside = main.contains(document.activeElement), focused = inside && label(document.activeElement);
  const scrolled = all(".scroll").map((each) => each.scrollLeft), opened = all("details").map((each) => each.open);
  main.replaceChildren(...parts.flat().filter(Boolean));
  if (quiet) {
    all(".scroll").forEach((each, at) => (each.scrollLeft = scrolled[at] ?? 0));
    all("details").forEach((each, at) => (each.open = opened[at] ?? each.open));
  }
  const again = all("button, a, [type=checkbox]").find((each) => label(each) === focused);
  if (inside || !quiet) (again ?? main.querySelector("[type=password]") ?? main).focus({ preventScroll: true });
}

function login() {
  const input = html("input", { type: "password", autocomplete: "current-password", "aria-label": "Token", pattern: "[ -~]+", required: true });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", input.value.trim());
    show();
  };
  const told = sessionStorage.getItem("token") ? "That token was refused." : "Give the server's CORRAL_LOOKUP_TOKEN.";
  return [html("h1", {}, "Sign in"), html("p", { class: "lead" }, told), html("form", { class: "anyone", onsubmit }, input, html("button", {}, "Sign in"))];
}

// One at a time, and none while a view loads: a key must not answer a question that has not been seen.
async function act(work) {
  if (acting || main.ariaBusy === "true") return;
  acting = true;
  main.ariaBusy = "true";
  say(problem);
  say(notice);
  try {
    if (status.ledger && !person.name) person.name = (await askName("")) ?? "";
    if (person.name || !status.ledger) await work();
  } catch (error) {
    say(problem, html("strong", {}, error.code ? "Not saved: " : "It is not known whether this was saved: "), error.message);
  }
  await show();
  acting = false;
}

async function send(path, body) {
  const id = body.offer ?? newId();
  watched.add(id);
  try {
    return await post(path, { id, ...body });
  } catch (error) {
    if (!error.conflicts) throw error;
    if (await askOverrule(error.conflicts)) return send(path, { ...body, overrule: [...(body.overrule ?? []), ...error.conflicts.map(({ key }) => key)] });
  }
}

const actions = {
  judge: (offer, verdict, note) => act(() => send("verdict", { offer, verdict, note })),
  skip: (offer) => act(() => post("skip", { offer }).then(() => say(notice, "Skipped."))),
  withdraw: ({ key, sides }) => act(() => send("withdraw", { key, record: sides[0].ids[0] })),
  propose: (action, ids) =>
    act(async () => {
      const preview = await post("preview", { action, ids }), merges = action === "merge";
      const note = await askAction(merges, preview);
      if (note !== null) await send("verdict", { offer: preview.offer, verdict: merges ? "same" : "different", note });
    }),
  columns: (columns) => askColumns(columns).then(() => show()),
};

undo.addEventListener("click", (event) => {
  if (event.detail > 1) return;
  act(async () => {
    const { action } = await send("undo", {});
    shown.offer = null; // the question that was answered may be the best one again
    if (!action) say(notice, "Undone: the skip.");
  });
});

who.addEventListener("click", async () => {
  person.name = (await askName(person.name)) ?? person.name;
  show();
});

for (const message of [notice, problem]) message.addEventListener("click", () => String(getSelection()) || say(message));

searchBox.form.addEventListener("submit", (event) => {
  event.preventDefault();
  const wanted = route("search", { q: searchBox.value });
  if (location.hash === wanted) show();
  else location.hash = wanted;
});

addEventListener("keydown", (event) => {
  if (dialog.open) return;
  if (event.key === "Escape") {
    say(problem);
    say(notice);
    main.focus({ preventScroll: true });
  }
  if (event.repeat && event.key === "Enter") event.preventDefault(); // a held key would answer one question after another
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || event.target.matches("input:not([type=checkbox])")) return;
  const target = [...document.querySelectorAll("[aria-keyshortcuts]")].find((each) => each.ariaKeyShortcuts === event.key.toLowerCase());
  if (!target) return;
  event.preventDefault();
  if (target !== searchBox) return target.click();
  target.focus();
  target.select();
});

addEventListener("hashchange", async () => {
  say(notice);
  await show();
  scrollTo(0, 0);
});
addEventListener("pagehide", () => shown.offer && post("leave", {}, 0).catch(() => {}));

await show();
for (;;) {
  await pause(status?.actions.some(({ id, state }) => watched.has(id) && state === "waiting") ? WAITING_POLL_MS : POLL_MS);
  if (shown.locked || document.hidden) continue;
  await get("status").catch(() => {});
  const isIdle = !acting && !dialog.open && main.ariaBusy !== "true";
  if (isIdle && (shown.view === "queue" || shown.version !== status?.version)) await show(true);
}
