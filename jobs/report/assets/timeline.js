// A replayed day from left to right: the riders lost, and each truck's shifts, drives, stops and breaks.

const PERIODS = 96;

// Where a truck is: it has `driven` this share of the way from `origin` to `place`.
function truckAt({ shifts, legs, loads }, now) {
  const at = legs.start.findLastIndex((start) => start <= now);
  const [deed, start, end] = [legs.deed[at], legs.start[at], legs.end[at]];
  return {
    origin: legs.place[at - 1],
    place: legs.place[at],
    driven: deed === DEED.drive && now < end ? (now - start) / (end - start) : 1,
    load: loads.load[loads.minute.findLastIndex((minute) => minute <= now)],
    onDuty: shifts.some(([begins, ends]) => begins <= now && (now < ends || ends >= data.end)),
    onBreak: deed === DEED.pause && now < end,
  };
}

function lossesByPeriod({ losses }) {
  const [all, rentals] = [Array(PERIODS).fill(0), Array(PERIODS).fill(0)];
  losses.minute.forEach((minute, row) => {
    const period = Math.min(Math.floor((PERIODS * (minute - data.start)) / (data.end - data.start)), PERIODS - 1);
    all[period] += 1;
    rentals[period] += losses.isRental[row];
  });
  return { all, rentals };
}

class Timeline {
  static LEFT = 58;
  static TOP = 34; // of the trucks' rows, under the riders lost

  constructor(holder, seek) {
    this.canvas = element("canvas", { className: "timeline", role: "img", ariaLabel: "Time line of the day" });
    this.present = element("div", { className: "present" });
    holder.append(element("div", { className: "day" }, this.canvas, this.present));
    this.row = Math.min(Math.max(Math.floor(220 / data.trucks.length), 2), 18);
    this.canvas.onpointerleave = hideTip;
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      const share = (event.offsetX - Timeline.LEFT) / (this.canvas.clientWidth - Timeline.LEFT);
      const minute = data.start + Math.min(Math.max(share, 0), 1) * (data.end - data.start);
      if (event.buttons) seek(minute);
      showTip(event, this.describe(Math.floor((event.offsetY - Timeline.TOP) / this.row), minute));
    };
  }

  describe(index, minute) {
    const truck = this.replay.trucks[index];
    if (!truck) return clock(minute);
    const { place, driven, load, onDuty, onBreak } = truckAt(truck, minute);
    const doing = driven < 1 ? "driving to" : onBreak ? "on a break at" : onDuty ? "at" : "off duty at";
    return `${clock(minute)}: ${data.trucks[index]}, with ${counted(load, data.hasKinds ? "working bike" : "bike")}\n${doing} ${places.name[place]}`;
  }

  // While a day plays, only the line of the present moves.
  draw(replay, mostLost, now) {
    const look = `${mostLost} ${this.canvas.clientWidth} ${window.devicePixelRatio}`;
    if (replay !== this.replay || look !== this.look) this.drawDay(replay, mostLost);
    Object.assign(this, { replay, look });
    this.present.style.left = `${this.x(now) - 0.75}px`;
  }

  drawDay(replay, mostLost) {
    const bottom = Timeline.TOP + this.row * replay.trucks.length + (replay.moves.minute.length ? 22 : 0);
    this.canvas.style.height = `${bottom + 20}px`;
    this.context = freshContext(this.canvas);
    this.x = timeAxis(this.context, Timeline.LEFT, this.canvas.clientWidth - 1, bottom + 1);
    this.drawLosses(lossesByPeriod(replay), Math.max(mostLost, 3));
    replay.trucks.forEach((truck, index) => this.drawTruck(truck, index));
    if (replay.moves.minute.length) this.drawMoves(replay.moves, bottom - 11);
  }

  // From one minute to another, and no thinner than shows.
  bar(colour, start, end, y, height) {
    const [left, right] = [this.x(Math.max(start, data.start)), this.x(Math.min(end, data.end))];
    this.context.fillStyle = colour;
    if (end >= data.start) this.context.fillRect(left, y, Math.max(right - left, 0.8), height);
  }

  label(text, middle) {
    const characters = [...text].slice(0, 30);
    while (this.context.measureText(characters.join("")).width > Timeline.LEFT - 6) characters.splice(-2, 2, "…");
    this.context.fillStyle = COLOUR.quiet;
    this.context.fillText(characters.join(""), 0, middle + 4);
  }

  drawLosses({ all, rentals }, most) {
    const [floor, minutes] = [Timeline.TOP - 5, (data.end - data.start) / PERIODS];
    this.label("lost", floor - 7);
    this.bar(COLOUR.line, data.start, data.end, floor, 1);
    all.forEach((lost, period) => {
      const start = data.start + period * minutes;
      for (const [colour, riders] of [[COLOUR.return, lost], [COLOUR.rental, rentals[period]]]) {
        this.bar(colour, start, start + 0.8 * minutes, floor, (-floor * riders) / most);
      }
    });
  }

  drawTruck({ shifts, legs }, index) {
    const [top, height] = [Timeline.TOP + index * this.row, this.row - Math.min(Math.floor(this.row / 4), 3)];
    if (this.row >= 11) this.label(data.trucks[index], top + height / 2);
    for (const [start, end] of shifts) this.bar(COLOUR.shift, start, end, top, height);
    const styles = { [DEED.stop]: [COLOUR.ink, 0.7], [DEED.drive]: [COLOUR.drive, 0.25], [DEED.pause]: [COLOUR.pause, 1] };
    legs.deed.forEach((deed, at) => {
      const [colour, share] = styles[deed];
      this.bar(colour, legs.start[at], legs.end[at], top + (height * (1 - share)) / 2, height * share);
    });
  }

  // Bikes brought point up, and bikes taken down.
  drawMoves({ minute, step }, middle) {
    this.label("crews", middle);
    this.bar(COLOUR.line, data.start, data.end, middle, 1);
    minute.forEach((at, row) => {
      const height = Math.sign(step[row]) * Math.min(2 + Math.abs(step[row]), 10);
      this.bar(COLOUR.crew, at, at + (data.end - data.start) / 300, middle, -height);
    });
  }
}
