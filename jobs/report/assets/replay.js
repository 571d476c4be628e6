// One day on the map, for two policies at once.

(() => {
  const MOST_STACKED = 3;
  const pace = Math.max(Math.sqrt((data.end - data.start) / 240), 1); // a long day plays faster
  const fadeMinutes = 8 * pace;
  const view = newView();
  const panels = policyPanels(byId("replay-panels"), draw);
  const [slider, playButton, daySelect] = [byId("time"), byId("play"), byId("day")];
  Object.assign(slider, { min: data.start, max: data.end, value: data.start, oninput: draw });
  daySelect.append(...data.replayDays.map(({ label }, day) => new Option(label, day)));
  daySelect.onchange = draw;
  const trucks = data.policies.flatMap((policy) => policy.replays.flatMap((replay) => replay.trucks));
  keepIf("trucks", trucks.length);
  keepIf("breaks", trucks.some(({ legs }) => legs.deed.includes(DEED.pause)));
  keepIf("outages", data.replayDays.some((day) => day.outages.length));
  keepIf("kinds", data.hasKinds);
  keepIf("ebikes", data.hasEbikes);
  let closed = new Set();
  // Both sides name the same stations: those where the first policy loses most.
  const { rentals, returns } = data.policies[0].losses[0];
  const named = rankedBy(stations.map((station) => rentals.byStation[station] + returns.byStation[station]));
  const countsAt = ({ stock, ebikes, flat, broken }, station) =>
    ({ stock: stock[station], ebikes: ebikes?.[station] ?? 0, flat: flat?.[station] ?? 0, broken: broken?.[station] ?? 0 });

  for (const panel of panels) {
    panel.map = new StationMap(panel.root, view, draw, (station) => {
      const { stock, ebikes, flat, broken } = countsAt(panel.counts, station);
      const docks = `in ${places.capacity[station]} docks${closed.has(station) ? ", out of service" : ""}`;
      if (!data.hasKinds) return `${counted(stock, "bike")} ${docks}`;
      const working = data.hasEbikes ? `${stock - ebikes} classic, ${ebikes} electric, ${flat} flat` : `${stock} working`;
      return `${working} and ${broken} broken ${docks}`;
    });
    panel.timeline = new Timeline(panel.root, (minute) => {
      slider.value = minute;
      draw();
    });
  }

  function draw() {
    const now = Number(slider.value);
    byId("clock").textContent = now === 1440 ? "24:00" : clock(now);
    const isOn = ([, start, end]) => start <= now && (now < end || end >= data.end);
    closed = new Set(data.replayDays[daySelect.value].outages.filter(isOn).map(([station]) => station));
    const mostLost = largest(panels.flatMap((panel) => lossesByPeriod(panel.policy.replays[daySelect.value]).all));
    for (const panel of panels) {
      const replay = panel.policy.replays[daySelect.value];
      const { opening, changes, losses, moves } = replay;
      panel.counts = structuredClone(opening);
      for (const [kind, counts] of Object.entries(panel.counts)) {
        const { minute, station, [kind]: steps } = changes;
        for (let row = 0; row < minute.length && minute[row] <= now; row++) counts[station[row]] += steps[row];
      }
      const context = panel.map.begin();
      panel.map.eachStation((station, x, y) => drawStation(context, panel, station, x, y));
      drawNames(context, panel.map, named);
      panel.tally.textContent = `${drawLosses(context, panel.map, losses, now)} lost so far`;
      drawTrucks(context, panel.map, replay.trucks, now);
      drawMoves(context, panel.map, moves, now);
      panel.timeline.draw(replay, mostLost, now);
    }
  }

  function drawStation(context, { map, counts }, station, x, y) {
    const { stock, ebikes, flat, broken } = countsAt(counts, station);
    if (closed.has(station)) return cross(context, x, y, 0.7 * map.radius);
    const [docks, docked] = [places.capacity[station], stock + flat + broken];
    if (docked >= docks) triangle(context, x, y, 1.25 * map.radius, "return");
    if (stock <= 0) triangle(context, x, y, 1.25 * map.radius, "rental");
    if (docked >= docks || stock <= 0) return;
    const disabled = flat + broken;
    gauge(context, x, y, map.radius, [[docked / docks, COLOUR.bike], [(disabled + ebikes) / docks, COLOUR.ebike], [disabled / docks, COLOUR.ink]]);
  }

  // Returns how many riders have been lost by now.
  function drawLosses(context, map, losses, now) {
    let row = 0;
    for (; losses.minute[row] <= now; row++) {
      const age = (now - losses.minute[row]) / fadeMinutes;
      if (age >= 1) continue;
      circle(context, ...map.place(losses.station[row]), map.radius * (1.6 + 2.2 * age));
      const strokeStyle = losses.isRental[row] ? COLOUR.rental : COLOUR.return;
      Object.assign(context, { strokeStyle, globalAlpha: 1 - age, lineWidth: 2 });
      context.stroke();
    }
    context.globalAlpha = 1;
    return row;
  }

  // Trucks that stand at one place are stacked, up to a few.
  function drawTrucks(context, map, trucks, now) {
    const parked = new Map();
    const states = trucks.map((truck) => truckAt(truck, now));
    for (const { origin, place, driven, load, onDuty, onBreak } of states.sort((one, other) => one.onDuty - other.onDuty)) {
      let [x, y] = map.place(place);
      let rank = 0;
      if (driven < 1) {
        const [[fromX, fromY], to] = [map.place(origin), `${x} ${y}`];
        [x, y] = [fromX + driven * (x - fromX), fromY + driven * (y - fromY)];
        Object.assign(context, { strokeStyle: COLOUR.ink, lineWidth: 1.2 });
        context.setLineDash([3, 4]);
        context.stroke(new Path2D(`M${x} ${y} L${to}`));
        context.setLineDash([]);
      } else {
        rank = parked.get(place) ?? 0;
        parked.set(place, Math.min(rank + 1, MOST_STACKED));
      }
      const [ground, ink] = onBreak ? [COLOUR.pause, COLOUR.ink] : onDuty ? [COLOUR.ink, "#fff"] : ["#fff", COLOUR.quiet];
      if (onDuty || rank < MOST_STACKED) drawBadge(context, map, [x, y], load, { ground, ink, rank });
    }
  }

  function drawMoves(context, map, moves, now) {
    const recent = new Map();
    for (let row = 0; moves.minute[row] <= now; row++) {
      const station = moves.station[row];
      if (now - moves.minute[row] < 2 * fadeMinutes) recent.set(station, (recent.get(station) ?? 0) + moves.step[row]);
    }
    for (const [station, step] of recent) {
      if (step) drawBadge(context, map, map.place(station), signed(step, 0), { ground: COLOUR.crew, ink: "#fff", rank: 0 });
    }
  }

  function drawBadge(context, map, [x, y], text, { ground, ink, rank }) {
    const size = map.radius > 5 ? 1 : 0.72;
    y -= map.radius + (7 + 17 * rank) * size; // above the station, so that both show
    Object.assign(context, { textAlign: "center", font: `700 ${11 * size}px system-ui, sans-serif` });
    const width = Math.max(24 * size, context.measureText(text).width + 6);
    context.beginPath();
    context.roundRect(x - width / 2, y - 8 * size, width, 16 * size, 4);
    Object.assign(context, { fillStyle: ground, strokeStyle: ink, lineWidth: 0.8 });
    context.fill();
    context.stroke();
    context.fillStyle = ink;
    context.fillText(text, x, y + 4 * size);
  }

  let frame = null;
  function setPlaying(playing) {
    cancelAnimationFrame(frame);
    frame = null;
    playButton.textContent = playing ? "Pause" : "Play";
    let before = performance.now();
    const advance = () => {
      const seconds = Math.min((performance.now() - before) / 1000, 0.25);
      before = performance.now();
      slider.value = Number(slider.value) + seconds * pace * byId("speed").value;
      draw();
      if (Number(slider.value) >= data.end) setPlaying(false);
      else frame = requestAnimationFrame(advance);
    };
    if (playing) advance();
  }
  playButton.onclick = () => {
    if (Number(slider.value) >= data.end) slider.value = data.start;
    setPlaying(frame === null);
  };

  window.addEventListener("resize", draw);
  draw();
})();
