// The real crews' stops on the day that is replayed.

(() => {
  const crews = data.policies.find((policy) => policy.isOperator);
  if (!crews) return;
  const PAUSE_MINUTES = 5; // a longer one ends a stop

  function stopsOf({ minute, station, step }) {
    const [stops, latest] = [[], new Map()];
    minute.forEach((now, row) => {
      const way = `${station[row]} ${step[row] > 0}`;
      if (!(now - latest.get(way)?.end <= PAUSE_MINUTES)) {
        stops.push({ start: now, station: station[row], bikes: 0 });
        latest.set(way, stops.at(-1));
      }
      Object.assign(latest.get(way), { end: now, bikes: latest.get(way).bikes + step[row] });
    });
    return stops;
  }

  function draw() {
    const day = byId("day").value;
    const stops = stopsOf(crews.replays[day].moves);
    const cells = ({ start, station, bikes }) => [clock(start), listedName(station), bikes < 0 ? `${-bikes}` : "", bikes > 0 ? `${bikes}` : ""];
    byId("moves-title").textContent = `The real crews' ${counted(stops.length, "stop")} on ${data.replayDays[day].label}`;
    byId("moves").replaceChildren(...textTable([["About", "Station", "Took", "Brought"], ...stops.map(cells)]));
  }
  byId("day").addEventListener("change", draw);
  draw();
})();
