"use strict";
// What the dispatcher can do. Each control opens a sheet, and its buttons call the service.

const byName = (indices) => [...indices].sort((one, other) => places.name[one].localeCompare(places.name[other], "en", { numeric: true }));
const placeOptions = (indices) => byName(indices).map((index) => new Option(places.name[index], places.id[index]));
const labelled = (text, input) => make("label", {}, text, input);

async function act(action) {
  try {
    show("refusal", "");
    await action();
  } catch (error) {
    show("refusal", error.status ? error.message : "The service did not answer, so that may not have been done.");
  }
  refresh();
}

// `choices` has each button's action by its text.
function sheet(title, body, choices) {
  $("title").textContent = title;
  $("body").replaceChildren(...body);
  const buttons = Object.entries(choices).map(([value]) => make("button", { value }, value));
  $("choices").replaceChildren(...buttons, make("button", { value: "", formNoValidate: true }, "Close"));
  $("sheet").returnValue = "";
  $("sheet").onclose = () => $("sheet").returnValue && act(choices[$("sheet").returnValue]);
  $("sheet").showModal();
}

const sendTruck = (truck, station_id) => call("PUT", `send/${encodeURIComponent(truck)}`, { station_id });

function stationSheet(index) {
  const { station_id, name, avoided } = state.stations[index];
  const working = state.trucks.filter((truck) => truck.task.on_duty);
  const truck = make("select", {}, ...working.map((one) => new Option(truckTitle(one.truck), one.truck)));
  const maySend = working.length > 0 && !avoided;
  sheet(name, [make("p", {}, describeStation(index).replace("\n", ". ")), maySend ? labelled("Truck", truck) : ""], {
    ...(maySend && { "Send it here": () => sendTruck(truck.value, station_id) }),
    [avoided ? "Free for trucks" : "Bar to trucks"]: () => call(avoided ? "DELETE" : "PUT", `avoid/${encodeURIComponent(station_id)}`),
  });
}

function sendSheet({ truck }) {
  const place = make("select", {}, ...placeOptions(stations));
  const note = make("p", { className: "quiet" }, "It first finishes any stop or break that it has begun.");
  sheet(`Send ${truckTitle(truck)}`, [labelled("To", place), note], { Send: () => sendTruck(truck, place.value) });
}

function loadSheet(truck) {
  const inputs = truck.carries.map((name) => make("input", { type: "number", name, min: 0, required: true, value: truck[name] }));
  sheet(`Correct the load of ${truckTitle(truck.truck)}`, inputs.map((input) => labelled(CARGO[input.name], input)), {
    Correct: () =>
      call("PUT", `load/${encodeURIComponent(truck.truck)}`, Object.fromEntries(inputs.map((input) => [input.name, Number(input.value)]))),
  });
}

async function phoneSheet(truck) {
  const name = encodeURIComponent(truck.truck);
  const { link, qr } = await call("GET", `link/${name}?page=${encodeURIComponent(new URL("driver", location.href))}`);
  const open = make("a", { href: link, target: "_blank" }, state.mode === "demo" ? "Drive this truck yourself" : "Open the driver's page here");
  const note = make("p", { className: "quiet" }, "Whoever has this code can report for the truck. A new code shuts out the old one.");
  sheet(`The phone of ${truckTitle(truck.truck)}`, [make("img", { src: qr, alt: "QR code of the driver's link" }), make("p", {}, open), note], {
    "Make a new code": async () => {
      await call("POST", `token/${name}`);
      await phoneSheet(truck);
    },
  });
}

const LEVELS = new Map([[0.25, "very quiet (× 0.25)"], [0.5, "quiet (× 0.5)"], [0.75, "a little quiet (× 0.75)"], [1, "as forecast"], [1.25, "a little busy (× 1.25)"], [1.5, "busy (× 1.5)"], [2, "very busy (× 2)"]]);

function showDemand(level) {
  if ($("demand").value === String(level) || document.activeElement === $("demand")) return;
  const levels = new Map([...LEVELS, [level, LEVELS.get(level) ?? `× ${level}`]]);
  $("demand").replaceChildren(...[...levels].map(([value, text]) => new Option(text, value, false, value === level)));
}
$("demand").onchange = () => act(() => call("PUT", "demand", { level: Number($("demand").value) }));

$("find").append(new Option("Find a station…", ""), ...placeOptions(stations));
$("find").onchange = () => {
  stationSheet(places.id.indexOf($("find").value));
  $("find").value = "";
};

$("to-log").onclick = () =>
  act(async () => {
    const href = URL.createObjectURL(await (await request(token, "GET", "log")).blob());
    make("a", { href, download: "advice.csv" }).click();
  });
