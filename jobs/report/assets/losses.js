// Where and when riders are lost: a map, the time of day, and the worst stations.

(() => {
  const view = newView();
  const panels = policyPanels(byId("loss-panels"), draw);
  const total = ({ rentals, returns }, key) => rentals[key].map((value, at) => value + returns[key][at]);
  const inWords = (rentals, returns) => `${fixed(rentals, 2)} rentals and ${fixed(returns, 2)} returns lost a day`;

  // The first kind is all days. If there are others, each of them has a chart.
  const kindSelect = Object.assign(byId("kind"), { onchange: draw, hidden: data.kinds.length === 1 });
  kindSelect.append(...data.kinds.map(({ name, days }, kind) => new Option(`${name} (${days})`, kind)));
  const charted = data.kinds.length > 1 ? [...data.kinds.keys()].slice(1) : [0];
  const lossesOf = (panel) => panel.policy.losses[kindSelect.value];
  keepIf("depots", depots.length);
  keepIf("shifts", data.kinds.some((kind) => kind.shifts.length) && data.policies.some((policy) => policy.movesTrucks));

  for (const panel of panels) {
    panel.map = new StationMap(panel.root, view, draw, (station) => {
      const { rentals, returns } = lossesOf(panel);
      return inWords(rentals.byStation[station], returns.byStation[station]);
    });
    panel.charts = charted.map(() => element("canvas", { className: "chart", role: "img", ariaLabel: "Lost demand by time of day" }));
    panel.worst = element("table", { className: "worst" });
    panel.root.append(...panel.charts, panel.worst);
  }

  function draw() {
    const atAStation = largest(panels.flatMap((panel) => total(lossesOf(panel), "byStation")));
    const atATime = largest(panels.flatMap(({ policy }) => charted.flatMap((kind) => total(policy.losses[kind], "byTime"))));
    for (const panel of panels) {
      panel.tally.textContent = `${fixed(lossesOf(panel).lost)} lost a day`;
      drawMap(panel.map, lossesOf(panel), atAStation);
      charted.forEach((kind, at) => drawChart(panel.charts[at], panel.policy, kind, atATime));
      listWorst(panel.worst, lossesOf(panel));
    }
  }

  function drawMap(map, { rentals, returns }, most) {
    const context = map.begin();
    const marks = [];
    drawDots(context, map);
    stations.forEach((station) => {
      marks.push([rentals.byStation[station], station, "rental"]);
      marks.push([returns.byStation[station], station, "return"]);
    });
    for (const [lost, station, kind] of marks.sort((one, other) => other[0] - one[0])) {
      const size = 2.6 * map.mark * Math.sqrt(lost / most);
      if (size >= 1.5) triangle(context, ...map.place(station), size, kind);
    }
    drawNames(context, map, rankedBy(total({ rentals, returns }, "byStation")));
  }

  function drawChart(chart, policy, index, most) {
    const [{ lost, rentals, returns }, kind] = [policy.losses[index], data.kinds[index]];
    const context = freshContext(chart);
    const [left, top, bottom] = [36, 22, chart.clientHeight - 18];
    const x = timeAxis(context, left, chart.clientWidth, bottom);
    const height = (riders) => ((bottom - top) * riders) / most;
    const each = data.binMinutes === 60 ? "hour" : `${data.binMinutes} minutes`;
    const title = data.kinds.length > 1 ? `${kind.name}: ${fixed(lost)} lost a day, by ${each}` : `Riders lost in each ${each}`;
    context.fillText(title, 0, 10);
    context.fillText(fixed(most), 0, top + 4);
    context.fillText("0", 0, bottom + 3);
    context.fillStyle = COLOUR.shift;
    for (const [start, end] of policy.movesTrucks ? kind.shifts : []) {
      context.fillRect(x(start), top, x(end) - x(start), bottom - top);
    }
    context.fillStyle = COLOUR.line;
    for (const y of [top, bottom]) context.fillRect(left, y, chart.clientWidth, 1);
    const width = x(data.start + data.binMinutes) - left;
    rentals.byTime.forEach((riders, bin) => {
      const [edge, above] = [left + bin * width + 1, height(returns.byTime[bin])];
      context.fillStyle = COLOUR.rental;
      context.fillRect(edge, bottom - height(riders), width - 2, height(riders));
      context.fillStyle = COLOUR.return;
      context.fillRect(edge, bottom - height(riders) - above - 1, width - 2, above);
    });
    chart.onpointerleave = hideTip;
    chart.onpointermove = chart.onpointerdown = (event) => {
      const bin = Math.floor((event.offsetX - left) / width);
      const start = data.start + bin * data.binMinutes;
      const when = span(start, Math.min(start + data.binMinutes, data.end));
      showTip(event, bin in rentals.byTime ? `${when}\n${inWords(rentals.byTime[bin], returns.byTime[bin])}` : "");
    };
  }

  function listWorst(worst, losses) {
    const lost = total(losses, "byStation");
    const ranked = rankedBy(lost).filter((station) => lost[station] > 0);
    const { rentals, returns } = losses;
    const cells = (station) =>
      [listedName(station), fixed(rentals.byStation[station], 2), fixed(returns.byStation[station], 2)];
    worst.replaceChildren(
      tableRow("th", ["Worst stations", "Lost rentals", "Lost returns"]),
      ...ranked.slice(0, 5).map((station) => tableRow("td", cells(station))),
    );
  }

  window.addEventListener("resize", draw);
  draw();
})();
