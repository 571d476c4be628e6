"use strict";
// What the dispatcher can do. Each control opens a sheet, and its buttons call the service.

const alphabet = new Intl.Collator("en", { numeric: true });
const byName = (indices) => [...indices].sort((one, other) => alphabet.compare(places.name[one], places.name[other]));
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
  if (!state?.stations[index]) return;
  const { station_id, name, avoided } = state.stations[index];
  const working = state.trucks.filter(({ task }) => task.action !== "off");
  const truck = make("select", {}, ...working.map((one) => new Option(truckTitle(one.truck), one.truck)));
  const hasTruck = working.length > 0 && !avoided;
  sheet(name, [make("p", {}, describeStation(index).replace("\n", ". ")), hasTruck ? labelled("Truck", truck) : ""], {
    ...(hasTruck && { "Send it here": () => sendTruck(truck.value, station_id) }),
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
      call("PUT", `load/${encodeURIComponent(truck.truck)}`, {
        ...Object.fromEntries(inputs.map((input) => [input.name, Number(input.value)])),
        was: truck.task.cargo,
      }),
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

$("find").oninput = () => update("lists", stationLists());
$("search").onsubmit = (event) => {
  event.preventDefault();
  const rows = $("lists").querySelectorAll(".row");
  if (rows.length === 1) rows[0].click();
};
$("refusal").onclick = () => show("refusal", "");

$("to-log").onclick = () =>
  act(async () => {
    const day = $("days").hidden ? "" : $("day").value;
    const href = URL.createObjectURL(await request(token, "GET", day ? `log?day=${day}` : "log", undefined, "blob"));
    make("a", { href, download: day ? `advice-${day}.csv` : "advice.csv" }).click();
  });
