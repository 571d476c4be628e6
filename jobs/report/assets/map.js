// A map of the stations that can be moved and zoomed. Maps with the same view move together.

const extent = (values) => [-largest(values.map((value) => -value)), largest(values)];
const [WEST, EAST] = extent(places.x);
const [SOUTH, NORTH] = extent(places.y);
const newView = () => ({ zoom: 1, x: (WEST + EAST) / 2, y: (SOUTH + NORTH) / 2 });

class StationMap {
  constructor(holder, view, redraw, describe) {
    this.view = view;
    this.canvas = element("canvas", { role: "img", ariaLabel: "Map of the stations" });
    const change = (action) => () => { action(); redraw(); };
    const button = (text, title, action) => element("button", { title, ariaLabel: title, onclick: change(action) }, text);
    const zoom = (factor) => () => { view.zoom = Math.min(Math.max(view.zoom * factor, 1), 100); };
    const buttons = [
      button("+", "Zoom in", zoom(1.6)),
      button("−", "Zoom out", zoom(1 / 1.6)),
      button("⌂", "Show all", () => Object.assign(view, newView())),
    ];
    holder.append(element("div", { className: "map" }, this.canvas, element("div", { className: "zoom" }, ...buttons)));

    this.canvas.onpointerleave = hideTip;
    this.canvas.onpointerdown = (event) => this.describeNearest(event, describe);
    this.canvas.onpointermove = (event) => {
      if (event.buttons) {
        view.x -= event.movementX / this.scale;
        view.y += event.movementY / this.scale;
        redraw();
      }
      this.describeNearest(event, describe);
    };
  }

  // Clears the map, and works out its scale and the size of a station.
  begin() {
    const context = freshContext(this.canvas);
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    const fit = Math.min((this.width - 70) / (EAST - WEST + 0.01), (this.height - 70) / (NORTH - SOUTH + 0.01));
    this.scale = fit * this.view.zoom;
    const room = Math.sqrt((this.width * this.height * this.view.zoom) / stations.length);
    this.radius = Math.min(Math.max(room / 7, 2), 9);
    this.mark = Math.max(this.radius, 4); // figures must stand out from a large city's dots
    this.drawScale(context);
    for (const depot of depots) house(context, ...this.place(depot), Math.max(this.radius, 6));
    return context;
  }

  place(index) {
    return [
      this.width / 2 + (places.x[index] - this.view.x) * this.scale,
      this.height / 2 - (places.y[index] - this.view.y) * this.scale,
    ];
  }

  // Calls `draw(station, x, y)` for those that are in view.
  eachStation(draw) {
    for (const station of stations) {
      const [x, y] = this.place(station);
      if (x > -20 && y > -20 && x < this.width + 20 && y < this.height + 20) draw(station, x, y);
    }
  }

  drawScale(context) {
    const km = [50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1].find((length) => length * this.scale <= 110);
    if (!km) return;
    context.fillStyle = COLOUR.quiet;
    context.fillRect(12, this.height - 12, km * this.scale, 1.5);
    context.fillText(`${km} km`, 12, this.height - 17);
  }

  describeNearest(event, describe) {
    let nearest = -1;
    let least = 16;
    places.id.forEach((_, index) => {
      const [x, y] = this.place(index);
      const distance = Math.hypot(x - event.offsetX, y - event.offsetY);
      if (distance < least) [nearest, least] = [index, distance];
    });
    if (nearest < 0) showTip(event, "");
    else if (nearest >= stations.length) showTip(event, `Depot ${places.name[nearest]}`);
    else showTip(event, `${places.name[nearest]} (${places.id[nearest]})\n${describe(nearest)}`);
  }
}

function drawDots(context, map) {
  context.fillStyle = "#b4bec9";
  map.eachStation((_, x, y) => dot(context, x, y, Math.max(map.radius / 3.5, 1.2)));
}

// Filled from the bottom up to each of the `levels`, which are a share and a colour, the highest first.
// An `alarm` is the colour of a thick rim.
function gauge(context, x, y, radius, levels, alarm) {
  context.fillStyle = alarm ?? "#66727f";
  dot(context, x, y, radius + (radius > 4 ? 1 : 0.5) * (alarm ? 2.5 : 1));
  for (const [share, colour] of [[1, "#fff"], ...levels]) {
    context.fillStyle = colour;
    if (share > 0) dot(context, x, y, radius, share);
  }
}

// Or its lowest `share`. A tiny one is square, since thousands of arcs are too slow to draw in each frame.
function dot(context, x, y, radius, share = 1) {
  if (radius < 3) return context.fillRect(x - 0.85 * radius, y + 0.85 * radius, 1.7 * radius, -1.7 * radius * share);
  const level = Math.asin(1 - 2 * Math.min(share, 1));
  context.beginPath();
  context.arc(x, y, radius, level, Math.PI - level);
  context.fill();
}

// Names as many of the `ranked` stations as fit, the first ones first. Zooming in makes room for more.
function drawNames(context, map, ranked) {
  const most = (map.width / 55) * map.view.zoom ** 2;
  const taken = [[map.width - 40, 0, map.width, 104], [0, map.height - 32, 126, map.height]]; // buttons, scale
  const isFree = ([left, top, right, bottom]) =>
    left > 2 && top > 2 && right < map.width - 2 && bottom < map.height - 2 &&
    taken.every((other) => right < other[0] || left > other[2] || bottom < other[1] || top > other[3]);
  context.save();
  Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "left", lineWidth: 3, lineJoin: "round" });
  Object.assign(context, { fillStyle: COLOUR.ink, strokeStyle: "#f8fafbe6" });
  let named = 0;
  for (const station of ranked) {
    const [x, y] = map.place(station);
    if (named >= most) break;
    if (!isFree([x, y, x, y])) continue;
    const letters = [...places.name[station]];
    const text = letters.length > 26 ? `${letters.slice(0, 25).join("")}…` : letters.join("");
    const [width, gap] = [context.measureText(text).width, 1.3 * map.radius + 2];
    const corners = [[x + gap, y - 7], [x - gap - width, y - 7], [x - width / 2, y + gap]];
    const box = corners.map(([left, top]) => [left, top, left + width, top + 14]).find(isFree);
    if (!box) continue;
    taken.push(box, [x - gap + 1, y - gap + 1, x + gap - 1, y + gap - 1]);
    context.strokeText(text, box[0], box[1] + 11);
    context.fillText(text, box[0], box[1] + 11);
    named += 1;
  }
  context.restore();
}

// The stations, from the largest value to the smallest.
const rankedBy = (values) => [...stations].sort((one, other) => values[other] - values[one]);

function house(context, x, y, size) {
  const [left, right, eaves, floor] = [x - size, x + size, y - 0.2 * size, y + size];
  const shape = new Path2D(`M${left} ${floor} V${eaves} L${x} ${y - 1.2 * size} L${right} ${eaves} V${floor} Z`);
  context.fillStyle = COLOUR.crew;
  context.fill(shape);
}

function circle(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

// Down and orange for want of bikes, up and blue for want of docks.
function triangle(context, x, y, size, kind) {
  const tip = kind === "rental" ? size : -size;
  context.beginPath();
  context.moveTo(x, y + tip);
  context.lineTo(x - size, y - 0.75 * tip);
  context.lineTo(x + size, y - 0.75 * tip);
  context.closePath();
  context.fillStyle = COLOUR[kind];
  context.fill();
  context.strokeStyle = "#fff";
  context.lineWidth = 0.8;
  context.stroke();
}

function cross(context, x, y, size) {
  Object.assign(context, { strokeStyle: COLOUR.quiet, lineWidth: Math.max(size / 3, 1) });
  context.stroke(new Path2D(`M${x - size} ${y - size} l${2 * size} ${2 * size} m0 ${-2 * size} l${-2 * size} ${2 * size}`));
}
