"use strict";
// What the service's pages share. Names only ever reach a page as text nodes.

// A link carries its token after the "#", which a browser sends to no server and no log.
function remembered(key) {
  const given = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  if (given.token) localStorage.setItem(key, JSON.stringify(given));
  history.replaceState(null, "", location.pathname + location.search);
  return JSON.parse(localStorage.getItem(key)) ?? {};
}
window.addEventListener("hashchange", () => location.reload());

// The answer, or an error that has its status. With no answer at all, the error has no status.
async function request(token, method, path, body) {
  const response = await fetch(`api/${path}`, {
    method,
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(15000),
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? `The service answered ${response.status}.`), { status: response.status });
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
const CARGO = { load: "Bikes aboard", ebikes: "Of those, e-bikes", broken: "Of those, broken", batteries: "Fresh batteries" };
