// The headline and the table of scores.

(() => {
  const first = data.policies[0];
  document.title = `${data.name}: rebalancing report`;
  byId("about").textContent =
    `${data.name} · ${counted(stations.length, "station")} · ${counted(data.trucks.length, "truck")} · ` +
    `${span(data.start, data.end)} · ${counted(data.days, `${data.split} day`)} of about ${fixed(data.tripsADay, 0)} trips, ` +
    `${[...new Set(data.dates)].join(" to ")} · ` +
    `${data.demand.kind} demand`;
  keepIf("unbroken", data.unbroken);
  keepIf("logged fines", data.fine && data.loggedFines);
  keepIf("window", !data.carryOver);
  if (data.unloggedDays) byId("unlogged").textContent = `The log lacks ${data.unloggedDays} of the ${data.split} days, so they are left out for every policy.`;
  keepIf("operator", data.policies.some((policy) => policy.isOperator));
  for (const kind of ["true", "recorded", "corrected", "partly corrected"]) keepIf(kind, data.demand.kind === kind);

  const saved = fixed(Math.floor(100 * (1 - best[measure].mean / first[measure].mean)), 0);
  const article = /^(No|The) /.test(first.label) ? "" : "the ";
  const rival = first.label === first.name ? first.name : article + first.label[0].toLowerCase() + first.label.slice(1);
  const comparison = best === first ? "" : `, ${saved}% ${byMoney ? "less" : "fewer"} than with ${rival}`;
  const doubt = best !== first && best[gap].high >= 0 ? " That gap could be chance." : "";
  const moved = (policy) => fixed(policy.means.bikes_moved, 0);
  let effort = `${fixed(best.km.mean, 0)} km driven`;
  if (best.isOperator) effort = `${moved(best)} bikes moved`;
  else if (first.isOperator) effort = `${moved(best)} bikes moved to their ${moved(first)}`;
  const riders = `${fixed(best.lost.mean)} riders lost`;
  byId("headline").textContent = byMoney
    ? `${best.label}: a day costs ${money(best.money.mean)}${comparison}, with ${riders} and ${effort}.${doubt}`
    : `${best.label}: ${riders} a day${comparison}, and ${effort}.${doubt}`;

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

  // A column is a heading and what it shows of a policy.
  function fill(table, columns) {
    table.append(tableRow("th", columns.map(([heading]) => heading)));
    for (const policy of data.policies) {
      const row = tableRow("td", columns.map(([, show]) => show(policy)));
      columns.forEach(([heading], column) => { row.cells[column].dataset.heading = heading; });
      row.className = policy === best ? "best" : "";
      table.append(row);
    }
  }

  const named = ["Policy", (policy) => policy.label];
  const mean = (name, divisor = 1) => (policy) => fixed(policy.means[name] / divisor);
  const against = (key, digits) => (policy) => (policy === first ? "" : withInterval(policy[key], (value) => signed(value, digits)));
  fill(byId("scores"), [
    named,
    ["Lost demand", (policy) => withInterval(policy.lost, (value) => fixed(value))],
    ["", (policy) => plot(policy.lost)],
    ["Against the first", against("difference")],
    ["Lost rentals", mean("lost_rentals")],
    ["Lost returns", mean("lost_returns")],
    ["km", (policy) => (policy.isOperator ? "unknown" : withInterval(policy.km, (value) => fixed(value, 0)))],
    ["Bikes moved", (policy) => element("td", {}, moved(policy), element("div", { className: "quiet" }, price(policy)))],
    ["Truck-hours", (policy) => (policy.isOperator ? "unknown" : fixed(policy.means.truck_hours))],
  ]);

  const cost = (policy) => (lacksMoney(policy) ? `over ${money(policy.money.mean)}` : withInterval(policy.money, money));
  const streets = [
    data.costs.lost_rider && ["Cost in money", cost],
    byMoney && ["Against the first", against("moneyDifference", 0)],
    data.fine && ["Fine-hours", mean("fine_hours")],
    data.hasWalkers && ["Riders who walked", mean("walks")],
    data.hasEbikes && ["Took the other kind", mean("substitutions")],
    data.hasEbikes && ["Hours with no e-bike", mean("minutes_no_ebike", 60)],
    data.hasEbikes && ["Batteries swapped", mean("swaps")],
    data.hasKinds && ["Bikes repaired", (policy) => (policy.isOperator ? "unknown" : fixed(policy.means.repairs))],
  ].filter(Boolean);
  keepIf("streets", streets.length);
  if (streets.length) fill(byId("streets"), [named, ...streets]);
  keepIf("costs", data.costs.lost_rider);
  const priced = Object.entries(data.costs).filter(([, amount]) => amount).sort(([, one], [, other]) => other - one);
  const prices = priced.map(([item, amount]) => `${Number(amount.toPrecision(6))} a ${item.replace("_", " ")}`);
  if (prices.length) byId("prices").textContent = `Money counts ${prices.join(", ")}.`;
})();
