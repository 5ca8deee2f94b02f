// All talk with the server, and who is talking.

const RETRIES = 3, RETRY_MS = 700;

export const newId = () => [...crypto.getRandomValues(new Uint8Array(8))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

// A duplicated tab inherits the session's storage, so only a reload keeps the tab's id.
const reloaded = performance.getEntriesByType("navigation")[0]?.type === "reload";
export const tab = (reloaded && sessionStorage.getItem("tab")) || newId();
sessionStorage.setItem("tab", tab);

export const person = {
  get name() {
    return sessionStorage.getItem("name") ?? localStorage.getItem("name") ?? "";
  },
  set name(text) {
    for (const storage of [sessionStorage, localStorage]) storage.setItem("name", text);
  },
};
if (person.name) sessionStorage.setItem("name", person.name); // another tab may take another name

export const listeners = { status: () => {} };

async function send(path, options) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  let response, text;
  try {
    response = await fetch(`api/${path}`, { headers, ...options });
    text = await response.text();
  } catch {
    listeners.status(null);
    throw new Error("corral review does not answer. Is it still running?");
  }
  const answer = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : {};
  if (answer.status) listeners.status(answer.status);
  if (response.ok) return answer;
  const code = answer.error ? response.status : null; // a proxy's error says nothing of what corral did
  throw Object.assign(new Error(answer.error ?? `the server answered ${response.status}`), { conflicts: answer.conflicts, code });
}

export const get = (view, parameters = {}) => send(`${view}?${new URLSearchParams({ ...parameters, by: person.name, tab })}`);

// Each action has an id, so sending it again after a lost reply does it only once.
export async function post(action, body, retries = RETRIES) {
  try {
    return await send(action, { method: "POST", keepalive: action === "leave", body: JSON.stringify({ ...body, by: person.name, tab }) });
  } catch (error) {
    if (error.code || !retries) throw error;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    return post(action, body, retries - 1);
  }
}
