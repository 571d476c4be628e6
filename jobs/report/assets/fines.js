// Where stations are fined: a map, and the stations with the most fine-hours.

(() => {
  keepIf("fines", data.fine);
  if (!data.fine) return;
  const { after_minutes: minutes, needs_neighbour: needsNeighbour } = data.fine;
  const price = data.costs.fine_hour;
  const priceInWords = price ? ` An hour costs ${money(price)}.` : data.finePrice ? ` An hour counts as ${data.finePrice} lost riders.` : "";
  byId("fine-rule").textContent =
    `A station is fined once it has been empty or full for ${minutes} minutes at a stretch` +
    `${needsNeighbour ? ", while its nearest neighbour is too" : ""}.${priceInWords}`;
  const view = newView();
  const panels = policyPanels(byId("fine-panels"), draw);
  const finesOf = (panel) => panel.policy.losses[0].fines;
  const inWords = (hours, digits) => `${fixed(hours, digits)} fine-hours a day${price ? `, costing ${money(price * hours)}` : ""}`;

  for (const panel of panels) {
    panel.map = new StationMap(panel.root, view, draw, (station) => inWords(finesOf(panel)[station], 2));
    panel.worst = element("tbody");
    panel.root.append(element("div", { className: "list" }, element("table", { className: "worst" }, panel.worst)));
  }

  function draw() {
    const most = largest(panels.flatMap(finesOf));
    for (const panel of panels) {
      const [hours, context] = [finesOf(panel), panel.map.begin()];
      const ranked = rankedBy(hours).filter((station) => hours[station] > 0);
      panel.tally.textContent = inWords(panel.policy.means.fine_hours, 1);
      drawDots(context, panel.map);
      Object.assign(context, { fillStyle: `${COLOUR.fine}b0`, strokeStyle: "#fff" });
      for (const station of ranked) {
        circle(context, ...panel.map.place(station), 2 * panel.map.mark * Math.sqrt(hours[station] / most));
        context.fill();
        context.stroke();
      }
      drawNames(context, panel.map, ranked);
      if (panel.listed === hours) continue; // only the map has moved
      panel.listed = hours;
      const cells = (station) => [listedName(station), fixed(hours[station], 2), money(price * hours[station])];
      const rows = [["Fined stations", "Hours a day", "Cost a day"], ...ranked.map(cells)];
      panel.worst.replaceChildren(...textTable(rows.map((row) => row.slice(0, price ? 3 : 2))));
    }
  }

  window.addEventListener("resize", draw);
  draw();
})();
