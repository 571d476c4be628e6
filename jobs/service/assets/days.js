"use strict";
// A day's measures beside earlier days', each counted over the same hours.

const MEASURES = {
  minutes_empty: "Minutes empty", minutes_full: "Minutes full", minutes_no_ebike: "Minutes with no e-bike", fine_hours: "Fine hours",
};

async function showDays(day) {
  const answer = await call("GET", day ? `days?day=${day}` : "days");
  const rows = answer.days;
  $("day").replaceChildren(...answer.recorded.map((one) => new Option(one, one, false, one === rows[0]?.day)));
  $("span").textContent = rows.length
    ? `From the feed, summed over stations. Every day is counted over the hours that ${rows[0].day} has, from ${answer.start} to ${answer.end}. ` +
      (rows.some((row) => row.minutes_gap) ? "In a gap of the feed, a station counts only if it was out at both ends. " : "") +
      "Weather and demand differ between days, so one day proves little."
    : "Nothing is recorded yet.";
  const names = Object.keys(MEASURES).filter((name) => rows[0]?.[name] != null);
  const bar = (row, name) => {
    const made = make("div", { className: "bar" });
    made.style.width = `${(100 * row[name]) / largest(rows.map((one) => one[name]))}%`;
    return make("td", {}, fixed(row[name], name === "fine_hours" ? 1 : 0), make("div", { className: "track" }, made));
  };
  const weekday = (row) => new Date(`${row.day}T12:00`).toLocaleDateString("en", { weekday: "short" });
  $("measures").replaceChildren(
    tableRow("th", ["Day", "Mode", ...names.map((name) => MEASURES[name]), "Stops made", "Hours of feed", "Hours of gaps"]),
    ...rows.map((row, index) => {
      const cells = [`${weekday(row)} ${row.day}`, row.mode, ...names.map((name) => bar(row, name)), fixed(row.stops, 0), fixed(row.minutes / 60), fixed(row.minutes_gap / 60)];
      return Object.assign(tableRow("td", cells), { className: index ? "" : "best" });
    }),
  );
}

$("day").onchange = () => act(() => showDays($("day").value));
$("to-days").onclick = () => {
  [$("live").hidden, $("days").hidden] = [$("days").hidden, $("live").hidden];
  $("to-days").textContent = $("days").hidden ? "Days" : "Live map";
  act(() => $("days").hidden || showDays());
};
