"use strict";
// The dispatcher's live view: the map, the trucks and the stations that need one.

const REFRESH_EVERY = data.mode === "demo" ? 1000 : 4000; // milliseconds
const [MOST_LISTED, MOST_FOUND] = [12, 100];
const KIND = { empty: "rental", full: "return" };
const MODE = { demo: "Demo: a simulated city", shadow: "Shadow mode: no driver gets this advice" };
const DOING = { drive: "Driving to", work: "Working at", wait: "Waiting at", break: "On a break at", home: "Going back to", off: "Off duty at" };
const placeIndex = new Map(places.id.map((id, index) => [id, index]));
const minutes = (count) => (count < 90 ? `${Math.round(count)} min` : `${fixed(count / 60)} h`);
const ago = (count) => (count < 1 ? "just now" : `${minutes(count)} ago`);

let state;
const map = new StationMap($("map"), newView(), drawMap, describeStation);

async function refresh() {
  try {
    state = await call("GET", "state");
  } catch (error) {
    show("alarm", error.status ? error.message : "The service does not answer. This page is out of date.");
    return;
  }
  drawHeader();
  drawMap();
  update("trucks", state.trucks.map(truckCard));
  update("lists", stationLists());
  update("warnings", state.warnings.map((warning) => make("p", {}, warning)));
  $("flaws").hidden = !state.warnings.length;
}

// Not while a button is held down, as replacing the button would swallow its click.
function update(id, children) {
  if (!$(id).querySelector("button:active")) $(id).replaceChildren(...children);
}

function drawHeader() {
  const { stale, minutes_old, error, replay, shut_down } = state.feed;
  document.title = `Dispatch: ${data.name}`;
  $("city").textContent = data.name;
  $("clock").textContent = state.clock;
  show("mode", MODE[state.mode]);
  show("feed", `${replay ? "Replayed feed" : "Feed"}: ${minutes_old == null ? "none yet" : ago(minutes_old)}`);
  $("feed").className = `tag ${stale ? "bad" : "good"}`;
  const fallback = minutes_old == null ? "There is no advice without it." : "Advice goes on from its last counts and the forecast.";
  const alarms = [
    stale && `The feed is stale. ${fallback} ${error ?? ""}`,
    shut_down && "The feed says that the whole system is shut down.",
    state.disk_full && "The disk takes no more. Phones keep what their drivers press until it does.",
  ];
  show("alarm", alarms.filter(Boolean).join(" "));
  showDemand(state.demand_level);
}

function describeStation(index) {
  const station = state?.stations[index];
  if (!station) return "No counts yet";
  if (!station.open) return "Closed, or not in the feed";
  const counts = [counted(station.bikes, "bike") + (station.ebikes == null ? "" : ` (${station.ebikes} electric)`), counted(station.docks, "free dock")];
  if (station.disabled) counts.push(`${station.disabled} disabled`);
  return [counts.join(", "), capital([outlook(station), fine(station)].filter(Boolean).join("; "))].filter(Boolean).join("\n");
}

function outlook({ risk, risk_minutes, out_minutes }) {
  if (!risk) return "";
  return risk_minutes ? `${risk} in ${minutes(risk_minutes)}` : out_minutes >= 1 ? `${risk} for ${minutes(out_minutes)}` : `${risk} now`;
}

const fine = ({ fine_minutes }) => (fine_minutes == null ? "" : fine_minutes > 0 ? `fine in ${minutes(fine_minutes)}` : "being fined");

function stationLists() {
  if (!state?.stations.length) return [make("p", { className: "quiet" }, "The feed has not answered yet.")];
  const sought = $("find").value.trim().toLowerCase();
  if (sought) {
    // A few digits are somewhere in most long ids.
    const fits = (index) => places.name[index].toLowerCase().includes(sought) || places.id[index].toLowerCase().startsWith(sought);
    const found = byName(stations.filter(fits));
    return found.length ? stationRows(found, outlook, MOST_FOUND) : [make("p", { className: "quiet" }, "No station has that in its name.")];
  }
  const open = stations.filter((index) => state.stations[index].open);
  const list = (title, applies, order, words, most = MOST_LISTED) => {
    const found = open.filter((index) => applies(state.stations[index])).sort((one, other) => order(state.stations[one]) - order(state.stations[other]));
    if (!found.length) return [];
    return [make("h3", {}, `${title} (${found.length})`), ...stationRows(found, words, most)];
  };
  const lists = [
    ...list("Barred to trucks", (one) => one.avoided, () => 0, outlook, Infinity),
    ...list("Fines about to start", (one) => one.fine_minutes > 0, (one) => one.fine_minutes, fine),
    ...list("Being fined", (one) => one.fine_minutes === 0, (one) => -one.out_minutes, outlook),
    ...list("Out now", (one) => one.risk_minutes === 0 && one.fine_minutes == null, (one) => -one.out_minutes, outlook),
    ...list("Out within the hour", (one) => one.risk_minutes > 0, (one) => one.risk_minutes, outlook),
  ];
  return lists.length ? lists : [make("p", { className: "quiet" }, "No station is out, or expected to be within the hour.")];
}

function stationRows(found, words, most) {
  const more = found.length > most ? [make("p", { className: "quiet" }, `and ${found.length - most} more`)] : [];
  return [...found.slice(0, most).map((index) => stationRow(index, words)), ...more];
}

function stationRow(index, words) {
  const station = state.stations[index];
  const coming = state.trucks.findIndex(({ task }) => task.station_id === station.station_id && ["drive", "work"].includes(task.action));
  const name = make("span", {}, `${station.name} `, coming < 0 ? "" : badge(coming));
  const key = make("i", { className: `key ${KIND[station.risk] ?? "station"}` });
  return make("button", { className: "row", onclick: () => stationSheet(index) }, key, name, make("span", { className: "quiet" }, words(station)));
}

const badge = (index) => make("i", { className: `key truck ${state.trucks[index].state === "off" ? "off" : ""}` }, String(index + 1));

function truckCard(truck, index) {
  const { task } = truck;
  const aboard = truck.carries.slice(1).map((name) => `${truck[name]} ${name.replace("ebikes", "e-bikes")}`);
  const word = truck.minutes_since_word == null ? "No word yet" : `Last word ${ago(truck.minutes_since_word)}: ${truck.last_word}`;
  const button = (text, action) => make("button", { onclick: () => act(() => action(truck)) }, text);
  const work = task.work.length ? `: ${task.action === "work" ? "" : "likely "}${task.work.join(", ")}` : "";
  return make(
    "div",
    { className: truck.silent ? "van silent" : "van" },
    make("h3", {}, badge(index), truckTitle(truck.truck), truck.silent ? make("span", { className: "tag bad" }, "Silent") : "",
      task.recount ? make("span", { className: "tag bad" }, "Load does not add up") : "",
      make("span", { className: "quiet" }, `${truck.load} of ${truck.capacity} aboard`)),
    make("p", { title: task.reason }, `${DOING[task.action]} `, make("b", {}, task.station_name), work),
    make("p", { className: "quiet" }, [aboard.join(", "), truck.sent_to && `Then to ${places.name[placeIndex.get(truck.sent_to)]}, as sent`, word].filter(Boolean).join(". ")),
    task.on_duty ? button("Send", sendSheet) : "",
    button("Load", loadSheet),
    state.mode === "shadow" ? "" : button(state.mode === "demo" ? "Take over" : "Phone", phoneSheet),
  );
}

function drawMap() {
  if (!state || $("live").hidden) return;
  const context = map.begin();
  const size = Math.min(map.radius, 8);
  if (state.stations.length) map.eachStation((index, x, y) => drawStation(context, state.stations[index], x, y, size));
  const spots = state.trucks.map((truck) => drawRoute(context, truck));
  const urgency = (index) => state.stations[index]?.risk_minutes ?? 99 - places.capacity[index] / 1000;
  drawNames(context, map, [...stations].sort((one, other) => urgency(one) - urgency(other)));
  spots.forEach(([x, y], index) => {
    const { silent, state: doing } = state.trucks[index];
    context.fillStyle = silent ? "#b3261e" : doing === "off" ? "#aab4c0" : COLOUR.ink;
    context.beginPath();
    context.roundRect(x - 12, y - 25, 24, 17, 4);
    context.fill();
    Object.assign(context, { fillStyle: "#fff", font: "700 12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    context.fillText(index + 1, x, y - 16);
  });
}

function drawStation(context, station, x, y, size) {
  if (!station.open || station.avoided) return cross(context, x, y, 0.8 * size);
  if (station.risk_minutes === 0) return triangle(context, x, y, 1.35 * size, KIND[station.risk]);
  const share = station.bikes / (station.bikes + station.docks || 1);
  gauge(context, x, y, size, [[share, COLOUR.bike]], COLOUR[KIND[station.risk]]);
}

// Draws what is left of a truck's drive, and returns where the truck should be by now.
function drawRoute(context, truck) {
  const [from, to] = [truck.left_station_id, truck.station_id].map((id) => map.place(placeIndex.get(id)));
  const spot = from.map((start, axis) => start + truck.progress * (to[axis] - start));
  context.setLineDash([5, 4]);
  Object.assign(context, { strokeStyle: COLOUR.ink, lineWidth: 1.5 });
  context.stroke(new Path2D(`M${spot} L${to}`));
  context.setLineDash([]);
  return spot;
}

let pressedAt;
map.canvas.addEventListener("pointerdown", (event) => (pressedAt = [event.offsetX, event.offsetY]));
map.canvas.addEventListener("click", ({ offsetX, offsetY }) => {
  const distance = ([x, y]) => Math.hypot(x - offsetX, y - offsetY);
  const nearest = stations.reduce((one, other) => (distance(map.place(other)) < distance(map.place(one)) ? other : one));
  if (distance(pressedAt) < 4 && distance(map.place(nearest)) < 16) stationSheet(nearest);
});
window.addEventListener("resize", drawMap);
refresh().finally(function again() {
  setTimeout(() => refresh().finally(again), REFRESH_EVERY);
});
