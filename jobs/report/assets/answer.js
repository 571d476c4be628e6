// The headline and the table of scores.

(() => {
  const first = data.policies[0];
  document.title = `${data.name}: rebalancing report`;
  byId("about").textContent =
    `${data.name} · ${counted(stations.length, "station")} · ${counted(data.trucks.length, "truck")} · ` +
    `${span(data.start, data.end)} · ${counted(data.days, `${data.split} day`)} of about ${fixed(data.tripsADay, 0)} trips · ` +
    `${data.demand.kind} demand`;
  keepIf("unbroken", data.unbroken);
  keepIf("window", !data.carryOver);
  if (data.unloggedDays) byId("unlogged").textContent = `The log lacks ${data.unloggedDays} of the ${data.split} days, so they are left out for every policy.`;
  keepIf("operator", data.policies.some((policy) => policy.isOperator));
  for (const kind of ["true", "recorded", "corrected", "partly corrected"]) keepIf(kind, data.demand.kind === kind);

  const saved = 1 - best.lost.mean / first.lost.mean;
  const comparison = best === first ? "" : `, ${fixed(Math.floor(100 * saved), 0)}% fewer than ${first.name}`;
  const doubt = best !== first && best.difference.high >= 0 ? " That gap could be chance." : "";
  const moved = (policy) => fixed(policy.means.bikes_moved, 0);
  let effort = `drives ${fixed(best.km.mean, 0)} km`;
  if (best.isOperator) effort = `moves ${moved(best)} bikes`;
  else if (first.isOperator) effort = `moves ${moved(best)} bikes to its ${moved(first)}`;
  byId("headline").textContent = `${best.name} loses ${fixed(best.lost.mean)} riders a day${comparison}, and ${effort}.${doubt}`;

  const withInterval = ({ mean, low, high }, show) =>
    element("td", {}, show(mean), element("div", { className: "quiet" }, `${show(low)} to ${show(high)}`));
  const price = ({ bikePrice }) => (bikePrice ? `at ${Number(bikePrice.toPrecision(3))} riders each` : "");
  const most = largest(data.policies.map((policy) => policy.lost.high));
  const percent = (value) => `${(100 * value) / most}%`;

  function plot({ mean, low, high }) {
    const bar = element("div", { className: "bar" });
    const whisker = element("div", { className: "whisker" });
    bar.style.width = percent(mean);
    Object.assign(whisker.style, { left: percent(low), width: percent(high - low) });
    return element("td", { className: "plot" }, element("div", { className: "track" }, bar, whisker));
  }

  const headings = [
    "Policy", "Lost demand", "", `Against ${first.name}`, "Lost rentals", "Lost returns", "km", "Bikes moved", "Truck-hours",
  ];
  byId("scores").append(tableRow("th", headings));
  for (const policy of data.policies) {
    const row = tableRow("td", [
      policy.name,
      withInterval(policy.lost, (value) => fixed(value)),
      plot(policy.lost),
      policy === first ? "" : withInterval(policy.difference, signed),
      fixed(policy.means.lost_rentals),
      fixed(policy.means.lost_returns),
      policy.isOperator ? "unknown" : withInterval(policy.km, (value) => fixed(value, 0)),
      element("td", {}, moved(policy), element("div", { className: "quiet" }, price(policy))),
      policy.isOperator ? "unknown" : fixed(policy.means.truck_hours),
    ]);
    headings.forEach((heading, column) => { row.cells[column].dataset.heading = heading; });
    row.className = policy === best ? "best" : "";
    byId("scores").append(row);
  }
})();
