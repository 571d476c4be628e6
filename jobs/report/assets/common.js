"use strict";
// What every part of the page uses. Names only ever reach the page as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const places = data.places; // the stations, and then the depots
const stations = [...places.capacity.keys()];
const depots = [...places.id.keys()].slice(stations.length);
const DEED = { stop: 0, drive: 1, pause: 2 };
const COLOUR = {
  ink: "#1c2530", quiet: "#5d6875", line: "#dde2e8", rental: "#d55e00", return: "#0072b2",
  shift: "#e3efe9", drive: "#93a1b0", pause: "#f0c33c", crew: "#007a59", bike: "#8794a3", ebike: "#009e73", fine: "#a8447f",
};

const byId = (id) => document.getElementById(id);
const formats = []; // by digits; making one takes longer than writing fifty numbers
const fixed = (value, digits = 1) =>
  (formats[digits] ??= new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })).format(value);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), 1e-9);
const money = (amount) => fixed(amount, Math.abs(amount) < 100 && !Number.isInteger(amount) ? 2 : 0);

function clock(minute) {
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${two((minute / 60) % 24)}:${two(minute % 60)}`;
}

const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
const signed = (value, digits) => (value < 0 ? "−" : "+") + fixed(Math.abs(value), digits);
const span = (start, end) => `${clock(start)} to ${end === 1440 ? "24:00" : clock(end)}`;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function tableRow(tag, cells) {
  return element("tr", {}, ...cells.map((cell) => (cell.tagName === "TD" ? cell : element(tag, {}, cell))));
}

// For a table: with its id, if another station has the same name.
function listedName(station) {
  const name = places.name[station];
  return places.name.indexOf(name) === places.name.lastIndexOf(name) ? name : `${name} (${places.id[station]})`;
}

const textTable = ([headings, ...rows]) => [tableRow("th", headings), ...rows.map((row) => tableRow("td", row))];

// A cleared canvas that is sharp on any screen, measured in CSS pixels.
function freshContext(canvas) {
  const ratio = window.devicePixelRatio || 1;
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = "11px system-ui, sans-serif";
  return context;
}

// Writes round times under a chart of the window, and returns the x of any minute.
function timeAxis(context, left, right, y) {
  const x = (minute) => left + ((right - left) * (minute - data.start)) / (data.end - data.start);
  const step = [15, 30, 60, 120, 180, 360, 720].find((minutes) => x(data.start + minutes) - left >= 48) ?? 1440;
  context.fillStyle = COLOUR.quiet;
  for (let minute = Math.ceil(data.start / step) * step; x(minute) + 32 <= right; minute += step) {
    context.fillRect(x(minute), y, 1, 4);
    context.fillText(clock(minute), x(minute), y + 15);
  }
  return x;
}

// Beside the pointer. An empty text hides it.
function showTip(event, text) {
  const tip = Object.assign(byId("tip"), { textContent: text, hidden: !text });
  tip.style.left = `${Math.max(Math.min(event.clientX + 14, window.innerWidth - tip.offsetWidth - 20), 0)}px`;
  tip.style.top = `${event.clientY + 14}px`;
}

// A finger leaves as soon as it is lifted, so its tip stays until the page scrolls.
function hideTip(event) {
  if (event.pointerType !== "touch") byId("tip").hidden = true;
}
window.addEventListener("scroll", hideTip);

// Takes out the parts of the page that are marked `data-if="name"`, unless they apply.
function keepIf(name, applies) {
  if (!applies) document.querySelectorAll(`[data-if="${name}"]`).forEach((part) => part.remove());
}
