"use strict";
// What the service's pages share. Names only ever reach a page as text nodes.

// A link carries its token after the "#", which a browser sends to no server and no log.
// The address keeps only the truck's name, so that each tab stays with its own truck.
function remembered(key) {
  const given = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const own = given.truck ? `${key} ${given.truck}` : key;
  if (given.token) for (const one of [own, key]) localStorage.setItem(one, JSON.stringify(given));
  const found = JSON.parse(localStorage.getItem(own)) ?? {};
  if (found.truck) localStorage.setItem(`${key} ${found.truck}`, JSON.stringify(found));
  history.replaceState(null, "", location.pathname + (found.truck ? `#${new URLSearchParams({ truck: found.truck })}` : ""));
  return found;
}
window.addEventListener("hashchange", () => location.reload());

const PATIENCE = 10000; // milliseconds

// The answer as `form` reads it, or an error that has its status. With no whole answer in time, it has none.
async function request(token, method, path, body, form = "json") {
  const giveUp = new AbortController(); // older phones lack AbortSignal.timeout
  const timer = setTimeout(() => giveUp.abort(), form === "json" ? PATIENCE : 30 * PATIENCE);
  try {
    const response = await fetch(`api/${path}`, {
      method,
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
      signal: giveUp.signal,
    });
    if (response.ok) return await response[form]();
    const { detail } = await response.json().catch(() => ({}));
    throw Object.assign(new Error(detail ?? `The service answered ${response.status}.`), { status: response.status });
  } finally {
    clearTimeout(timer);
  }
}

function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const $ = (id) => document.getElementById(id);
const show = (id, text) => Object.assign($(id), { textContent: text || "", hidden: !text });
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const truckTitle = (name) => (/^\d+$/.test(name) ? `Truck ${name}` : name);
const truckPath = (name) => `trucks/${encodeURIComponent(name)}`;

// What a truck carries, by the names that a `start` event gives them.
const CARGO = { load: "All bikes aboard", ebikes: "Of those, e-bikes", broken: "Of those, broken", batteries: "Fresh batteries" };
