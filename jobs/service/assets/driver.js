"use strict";
// The driver's page. What is pressed is stored on the phone first, and sent until the service has it.

const { truck, token } = remembered("driver");
const stored = (key, otherwise) => JSON.parse(localStorage.getItem(`${key} ${truck}`)) ?? otherwise;
const store = (key, value) => localStorage.setItem(`${key} ${truck}`, JSON.stringify(value));
const call = (method, path, body) => request(token, method, truckPath(truck) + path, body);

const VERB = { drive: "Drive to", work: "Work at", wait: "Wait at", break: "Take your break at", home: "Drive back to", off: "Off duty" };
const PRESS = { drive: "Arrived", home: "Arrived", work: "Done", wait: "Ask again", break: "Break is over" };
const LOOK_EVERY = 3000; // milliseconds
const STEADY_FOR = 600; // so that a double tap does not also press whatever button comes next
const PRESSED = { start: "Start", load: "The load", arrived: "Arrived", done: "Done", skip: "Skip", undo: "Undo", end: "End shift" };

let about = stored("about");
let task = stored("task");
let trouble = ""; // why the service cannot be reached
let refusal = ""; // why it refused what was last pressed
let steadyAt = 0;
let busy = false;

function press(event) {
  const event_id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  store("queue", [...stored("queue", []), { event: { event_id, ...event }, pressed: Date.now() }]);
  refusal = "";
  steady();
  draw();
  exchange();
}

function steady() {
  steadyAt = Date.now() + STEADY_FOR;
  setTimeout(draw, STEADY_FOR + 10);
}

async function exchange() {
  if (busy || !token) return;
  busy = true;
  try {
    if (!about?.fresh) {
      store("about", await call("GET", "/about"));
      about = { ...stored("about"), fresh: true };
    }
    if (!stored("queue", []).length) take(await call("GET", "/task"));
    for (let first; (first = stored("queue", [])[0]); ) await send(first);
    trouble = "";
  } catch (error) {
    trouble = error.status ? `The service cannot answer now. ${error.message}` : "No signal.";
    if ([401, 403, 404].includes(error.status)) trouble = "This link no longer works. Ask the dispatcher for a new one.";
  }
  busy = false;
  draw();
}

async function send({ event, pressed }) {
  const seconds_ago = Math.min(Math.max(Math.floor((Date.now() - pressed) / 1000), 0), 86400);
  try {
    take(await call("POST", "/events", { ...event, seconds_ago }));
  } catch (error) {
    if (![400, 409, 413, 422].includes(error.status)) throw error;
    refusal = error.status === 409 ? error.message : `Not recorded: ${error.message}`;
    take(await call("GET", "/task"));
  }
  store("queue", stored("queue", []).filter((one) => one.event.event_id !== event.event_id));
}

function take(answer) {
  if (answer.task_id !== task?.task_id) {
    if (task && !stored("queue", []).length) navigator.vibrate?.(300); // the advice changed by itself
    steady();
  }
  store("task", (task = answer));
}

function draw() {
  const queue = stored("queue", []);
  const unsent = queue.map(({ event }) => PRESSED[event.kind]).join(", then ");
  const isLate = trouble || Date.now() - queue[0]?.pressed >= STEADY_FOR;
  const notices = [
    !token && "Open the link that the dispatcher gave you.",
    unsent && isLate && `${trouble} Not sent yet: ${unsent}. It is kept, and will be sent.`,
    trouble,
    refusal,
    task?.recount && "The load does not add up. Count it, and tap it above.",
    task?.barred && task.action === "work" && "This station is now barred. Report what you did, and go on.",
    task?.stale && "The stations' counts are old. Trust what you see.",
  ];
  show("notice", notices.find(Boolean));
  if (!task || !about) return;

  const { action, cargo, on_duty } = task;
  document.title = $("truck").textContent = truckTitle(about.truck);
  show("load", on_duty && `${cargo.load} of ${about.capacity} aboard`);
  show("verb", VERB[action] + (task.until ? ` · until ${task.until}` : ""));
  show("station", on_duty ? task.station_name : "Not on shift");
  const line = (text) => make("li", { className: text.match(/\w+/)[0] }, capital(text));
  const lines = action === "work" ? (task.work.length ? task.work : [task.at_depot ? "nothing to exchange" : "no bikes to move"]) : [];
  if (action !== "work" && task.work.length) lines.push(`likely: ${task.work.join(", ")}`);
  $("work").replaceChildren(...lines.map(line));
  show("reason", task.why);
  $("map").hidden = !["drive", "home"].includes(action);
  $("map").href = mapLink(task);
  $("then").hidden = !task.next.length;
  $("next").replaceChildren(
    ...task.next.map((stop) => make("li", {}, make("b", {}, stop.station_name), make("span", {}, stop.work.join(", ")))),
  );

  show("go", on_duty ? PRESS[action] : "Start shift");
  $("other").hidden = action !== "work";
  $("skip").hidden = !["drive", "work"].includes(action);
  $("end").hidden = !on_duty;
  const [isSettling, last] = [Date.now() < steadyAt, queue.at(-1)?.event.kind];
  for (const id of ["go", "other", "skip", "load"]) $(id).disabled = isSettling || queue.length > 0;
  $("undo").disabled = isSettling || !lastPressed();
  $("end").disabled = isSettling || last === "end";
}

function mapLink({ lat, lon }) {
  return /iPhone|iPad|Macintosh/.test(navigator.userAgent) ? `maps://?daddr=${lat},${lon}` : `geo:${lat},${lon}?q=${lat},${lon}`;
}

// The id of the event that Undo would take back.
function lastPressed() {
  const last = stored("queue", []).at(-1)?.event;
  return last ? last.kind !== "undo" && last.event_id : task.undo;
}

// A sheet with a row for each number, given as [label, value]. `answer` gets the numbers by name.
function ask(question, button, numbers, withPlace, answer) {
  const inputs = {};
  const rows = Object.entries(numbers).map(([name, [label, value]]) => {
    const input = (inputs[name] = make("input", { type: "number", name, value, min: 0, required: true, ariaLabel: label }));
    const step = (text, by) => make("button", { type: "button", ariaLabel: `${label} ${text}`, onclick: () => input.stepUp(by) }, text);
    return make("div", { className: "number" }, make("span", {}, label), step("−", -1), input, step("+", 1));
  });
  $("numbers").replaceChildren(...rows);
  $("question").textContent = question;
  $("confirm").textContent = button;
  $("where").hidden = !withPlace;
  $("sheet").returnValue = "";
  $("sheet").onclose = () =>
    $("sheet").returnValue && answer(Object.fromEntries(Object.keys(inputs).map((name) => [name, Number(inputs[name].value)])));
  $("sheet").showModal();
  $("confirm").focus(); // or the phone would open its keyboard
}

// On duty the place is told only if the driver picks one.
function askPlaceAndLoad() {
  const places = [...(task.on_duty ? [["", "No change"]] : []), ...about.places];
  $("place").replaceChildren(...places.map(([id, name]) => new Option(name, id)));
  $("place").value = task.on_duty ? "" : task.station_id;
  const numbers = Object.fromEntries(about.cargo.map((name) => [name, [CARGO[name], task.cargo[name]]]));
  ask("Where are you, and what is aboard?", task.on_duty ? "Correct" : "Start", numbers, true, (cargo) =>
    press($("place").value ? { kind: "start", station_id: $("place").value, ...cargo } : { kind: "load", ...cargo }),
  );
}

function askWhatWasDone() {
  const { task_id, bikes, ebikes, swaps, broken, at_depot } = task;
  const sign = at_depot ? -1 : 1; // there a truck hands in broken bikes, and gains batteries
  const both = (name, noun, count) => ({ [`${name} in`]: [`${noun} picked up`, Math.max(count, 0)], [`${name} out`]: [`${noun} dropped`, Math.max(-count, 0)] });
  const numbers = {
    ...both("bikes", about.cargo.includes("ebikes") ? "Classic bikes" : "Bikes", bikes),
    ...(about.cargo.includes("ebikes") && both("ebikes", "E-bikes", ebikes)),
    ...(about.cargo.includes("batteries") && { swaps: [at_depot ? "Fresh batteries taken" : "Batteries swapped", Math.abs(swaps)] }),
    ...(about.cargo.includes("broken") && { broken: [at_depot ? "Broken bikes handed in" : "Broken bikes taken", Math.abs(broken)] }),
  };
  ask("What did you do?", "Done", numbers, false, (done) => {
    const net = (name) => (done[`${name} in`] ?? 0) - (done[`${name} out`] ?? 0);
    press({ kind: "done", task_id, bikes: net("bikes"), ebikes: net("ebikes"), swaps: sign * (done.swaps ?? 0), broken: sign * (done.broken ?? 0) });
  });
}

$("go").onclick = () => {
  const { task_id, action, on_duty } = task;
  if (on_duty) press({ kind: PRESS[action] === "Arrived" ? "arrived" : "done", task_id });
  else askPlaceAndLoad();
};
$("other").onclick = askWhatWasDone;
$("load").onclick = askPlaceAndLoad;
$("skip").onclick = () => press({ kind: "skip", task_id: task.task_id });
$("undo").onclick = () => press({ kind: "undo", undoes: lastPressed() });
$("end").onclick = () => press({ kind: "end" });

window.addEventListener("online", exchange);
document.addEventListener("visibilitychange", exchange);
setInterval(exchange, LOOK_EVERY);
navigator.serviceWorker?.register("offline.js", { scope: "driver" });
draw();
exchange();
