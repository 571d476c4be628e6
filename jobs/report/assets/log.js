// What a status log adds: the riders who were inferred, and the backtest.

(() => {
  const { inferred } = data.demand;
  keepIf("inferred", inferred);
  if (!inferred) return;
  const total = inferred.reduce((sum, riders) => sum + riders, 0);
  byId("inferred-total").textContent =
    `${fixed(total)} riders a day are inferred, ${fixed((100 * total) / Math.max(data.tripsADay, 1e-9))}% of all.`;
  const ranked = rankedBy(inferred).filter((station) => inferred[station] > 0);
  const cells = (station) =>
    [listedName(station), fixed(inferred[station], 2), `${fixed((100 * inferred[station]) / total, 0)}%`];
  if (total) byId("inferred-stations").append(...textTable([["Most at", "A day", "Share"], ...ranked.slice(0, 8).map(cells)]));

  const map = new StationMap(byId("inferred-map"), newView(), draw, (station) => {
    return `${fixed(inferred[station], 2)} riders inferred a day`;
  });
  function draw() {
    const context = map.begin();
    drawDots(context, map);
    for (const station of ranked) {
      const size = 2.6 * map.mark * Math.sqrt(inferred[station] / inferred[ranked[0]]);
      if (size >= 1.5) triangle(context, ...map.place(station), size, "rental");
    }
    drawNames(context, map, ranked);
  }
  window.addEventListener("resize", draw);
  draw();
})();

(() => {
  keepIf("backtest", data.backtest);
  if (!data.backtest) return;
  const { scope, checks, figures } = data.backtest;
  const STATES = { empty: "rental", full: "return" };
  byId("backtest-scope").textContent = scope;
  const [hourly, calibration] = checks.map(([title, rows, note]) => {
    const charts = element("div");
    const table = element("div", { className: "scroll" }, element("table", { className: "worst" }, ...(rows.length ? textTable(rows) : [])));
    const parts = [element("h3", {}, title), table, element("p", { className: "quiet" }, note), charts];
    byId("backtest-panels").append(element("div", { className: "panel" }, ...parts));
    return charts;
  });
  const chart = (holder, className, ariaLabel) => holder.appendChild(element("canvas", { className, role: "img", ariaLabel }));
  const hourCharts = Object.keys(STATES).map((state) => [chart(hourly, "chart", `Minutes ${state} by hour`), state]);
  const calibrationChart = figures.forecast && chart(calibration, "chart tall", "Calibration of the forecast");

  function drawHours(canvas, state) {
    const context = freshContext(canvas);
    const [logged, replayed] = [figures.recorded, figures.replayed].map((side) => side.by_hour[`minutes_${state}`]);
    const [left, top, bottom, most] = [36, 22, canvas.clientHeight - 18, largest([...logged, ...replayed])];
    const x = timeAxis(context, left, canvas.clientWidth, bottom);
    const y = (minutes) => bottom - ((bottom - top) * minutes) / most;
    context.fillText(`Minutes ${state} by hour: bars logged, line replayed`, 0, 10);
    context.fillText(fixed(most, 0), 0, top + 4);
    context.fillText("0", 0, bottom + 3);
    const line = new Path2D();
    figures.hours.forEach((start, hour) => {
      const [from, to] = [x(start), x(Math.min(start + 60, data.end))];
      context.fillStyle = `${COLOUR[STATES[state]]}80`;
      context.fillRect(from + 1, y(logged[hour]), to - from - 2, bottom - y(logged[hour]));
      for (const edge of [from, to]) line.lineTo(edge, y(replayed[hour]));
    });
    Object.assign(context, { strokeStyle: COLOUR.ink, lineWidth: 1.5 });
    context.stroke(line);
  }

  function drawCalibration(canvas) {
    const context = freshContext(canvas);
    const [left, right, top, bottom] = [40, canvas.clientWidth - 18, 30, canvas.clientHeight - 34];
    const point = ({ expected, observed }) => [left + (right - left) * expected, bottom - (bottom - top) * observed];
    context.fillStyle = COLOUR.quiet;
    context.fillText("How often it happened: the diagonal is ideal", 0, 10);
    for (const share of [0, 0.25, 0.5, 0.75, 1]) {
      const [x, y] = point({ expected: share, observed: share });
      Object.assign(context, { fillStyle: COLOUR.line }).fillRect(left, y, right - left, 1);
      Object.assign(context, { fillStyle: COLOUR.quiet, textAlign: "right" }).fillText(`${100 * share}%`, left - 8, y + 4);
      Object.assign(context, { textAlign: "center" }).fillText(`${100 * share}%`, x, bottom + 17);
    }
    context.fillText("the forecast chance", (left + right) / 2, bottom + 31);
    context.strokeStyle = COLOUR.drive;
    context.setLineDash([4, 4]);
    context.stroke(new Path2D(`M${left} ${bottom} L${right} ${top}`));
    context.setLineDash([]);
    const marks = [];
    for (const [state, kind] of Object.entries(STATES)) {
      const bands = figures.forecast[state].calibration;
      Object.assign(context, { strokeStyle: COLOUR[kind], lineWidth: 1.2 });
      context.stroke(new Path2D(`M${bands.map((band) => point(band).join(" ")).join(" L")}`));
      for (const band of bands) triangle(context, ...point(band), 6, kind);
      marks.push(...bands.map((band) => ({ ...band, state })));
    }
    canvas.onpointerleave = hideTip;
    canvas.onpointermove = canvas.onpointerdown = (event) => {
      const away = (band) => Math.hypot(point(band)[0] - event.offsetX, point(band)[1] - event.offsetY);
      const band = marks.reduce((one, other) => (away(other) < away(one) ? other : one));
      const [expected, observed] = [band.expected, band.observed].map((share) => fixed(100 * share));
      showTip(event, away(band) < 16 ? `${counted(band.cases, "case")}\n${expected}% expected ${band.state}, ${observed}% observed` : "");
    };
  }

  function draw() {
    for (const [canvas, state] of hourCharts) drawHours(canvas, state);
    if (calibrationChart) drawCalibration(calibrationChart);
  }
  window.addEventListener("resize", draw);
  draw();
})();
