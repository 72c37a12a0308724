const byId = (id) => document.getElementById(id);
const when = (seconds) => new Date(seconds * 1000).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

// Children are appended as text or nodes, never parsed as HTML.
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const refresh = (body) => fetch("/api/auth/refresh", { method: "POST", body: JSON.stringify(body ?? {}) });

// Access tokens are short-lived: on a 401, refresh once and try again.
async function call(method, path, body) {
  let response = await fetch(path, { method, body });
  if (response.status === 401 && (await refresh()).ok) response = await fetch(path, { method, body });
  byId("message").textContent = response.ok || response.status === 401 ? "" : `That failed (${response.status}).`;
  return response;
}

const get = async (path) => (await call("GET", path)).json();
const action = (label, run) => element("button", { onclick: () => run().then(showOwn) }, label);

// A share's token is shown once, so its link is known only until the page is left.
const links = new Map();

async function share(note) {
  const rights = { readableEntities: { specificEntities: [note.id] } };
  const response = await call("POST", "/api/auth/shares", JSON.stringify({ rights }));
  if (!response.ok) return;
  const { id, token } = await response.json();
  // After the `#`, the token stays out of server logs and Referer headers.
  links.set(id, `${location.origin}/#${new URLSearchParams({ note: note.id, share: token })}`);
}

function shareRow({ id, expires_at }) {
  const link = links.has(id)
    ? element("input", { value: links.get(id), readOnly: true, ariaLabel: "Share link" })
    : element("span", {}, `Shared until ${when(expires_at)}`);
  return element("p", { className: "row" }, link, action("Revoke", () => call("DELETE", `/api/auth/shares/${id}`)));
}

function noteItem(note, shares) {
  const own = shares.filter(({ rights }) => rights.readableEntities?.specificEntities?.includes(note.id));
  const text = element("p", { className: "text" }, note.text);
  return element("li", { className: "note" }, text, ...own.map(shareRow), action("Share", () => share(note)));
}

function sessionItem({ id, current, created_at, user_agent, address }) {
  const end = current ? "This device" : action("End", () => call("DELETE", `/api/auth/sessions/${id}`));
  const system = user_agent?.match(/iPhone|iPad|Android|Windows|Mac|Linux(?!; Android)/)?.[0] ?? "A device";
  const about = element("span", { title: user_agent ?? "" }, `${system} at ${address ?? "an unknown address"}, since ${when(created_at)}`);
  return element("li", { className: "row" }, about, end);
}

async function showOwn() {
  const { user } = await get("/api/auth/me");
  if (user) {
    const [notes, shares, sessions] = await Promise.all(["notes", "auth/shares", "auth/sessions"].map((path) => get(`/api/${path}`)));
    byId("who").textContent = user.identifier;
    byId("notes").replaceChildren(...notes.map((note) => noteItem(note, shares)));
    byId("sessions").replaceChildren(...sessions.map(sessionItem));
  }
  byId("own").hidden = !user;
  byId("welcome").hidden = Boolean(user);
}

async function showShared(link) {
  const accepted = (await refresh({ shares: [link.get("share")] })).ok;
  const note = accepted && (await call("GET", `/api/notes/${encodeURIComponent(link.get("note"))}`));
  byId("shared-text").textContent = note.ok ? await note.text() : "This link no longer works.";
  byId("shared").hidden = false;
}

byId("sign-out").onclick = () => call("POST", "/api/auth/logout").then(showOwn);
byId("write").onsubmit = async (event) => {
  event.preventDefault();
  if ((await call("POST", "/api/notes", byId("text").value)).ok) event.target.reset();
  await showOwn();
};
window.onhashchange = () => location.reload();

const link = new URLSearchParams(location.hash.slice(1));
await (link.has("share") ? showShared(link) : showOwn());
