// Draws the part of the recording that is in view, and a strip of the whole.

const LANES = { breaths: 28, marks: 22, axis: 18, wheezes: 16 };
const SHORTEST_VIEW = 0.02;
const SUGGESTED_SECONDS = 60; // in a wider view they would be one grey line
const TILE = 512;
const COARSE = 128; // samples to an entry of the outline that is kept for wide views
const MAX_TILES = 200;

const style = getComputedStyle(document.documentElement);
const colours = Object.fromEntries(
  ["ink", "soft", "line", "blue", "fine", "coarse", "wheeze", "bad"].map((name) => [name, style.getPropertyValue(`--${name}`)]),
);

function extremes(low, high, first, last) {
  let [least, most] = [0, 0];
  for (let n = Math.max(first, 0); n < Math.min(last, low.length); n++) {
    if (low[n] < least) least = low[n];
    if (high[n] > most) most = high[n];
  }
  return [least, most];
}

function fit(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [wide, high] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
  if (canvas.width !== wide || canvas.height !== high) [canvas.width, canvas.height] = [wide, high];
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return [pen, width, height];
}

export class Timeline {
  #tiles = new Map();

  constructor(canvas, whole, recording, sound, model, url, redraw) {
    Object.assign(this, { canvas, whole, recording, sound, model, url, redraw });
    const entries = Math.ceil(sound.length / COARSE);
    [this.lows, this.highs] = [new Float32Array(entries), new Float32Array(entries)];
    for (let n = 0; n < entries; n++) [this.lows[n], this.highs[n]] = extremes(sound, sound, n * COARSE, (n + 1) * COARSE);
    this.show(0, 12);
  }

  show(start, seconds) {
    const { duration } = this.recording;
    this.seconds = Math.min(Math.max(seconds, SHORTEST_VIEW), duration);
    this.start = Math.min(Math.max(start, 0), duration - this.seconds);
  }

  zoom(factor, time) {
    const seconds = Math.min(Math.max(this.seconds * factor, SHORTEST_VIEW), this.recording.duration);
    this.show(time - ((time - this.start) * seconds) / this.seconds, seconds);
  }

  reveal(time) {
    const share = (time - this.start) / this.seconds;
    if (share < 0.05 || share > 0.95 || this.seconds < 0.2) this.show(time - 0.4 * this.seconds, this.seconds);
  }

  get perPixel() {
    return this.seconds / this.canvas.clientWidth;
  }

  timeAt = (x) => Math.min(Math.max(this.start + x * this.perPixel, 0), this.recording.duration);
  laneAt = (y) => (y < LANES.breaths ? "breaths" : y < LANES.breaths + LANES.marks ? "marks" : this.#inWheezes(y) ? "wheezes" : "sound");
  #inWheezes = (y) => Math.abs(y - (this.canvas.clientHeight - LANES.axis - LANES.wheezes / 2)) <= LANES.wheezes / 2;

  draw(cursor, chosen, playhead) {
    const [pen, width, height] = fit(this.canvas);
    const x = (time) => ((time - this.start) / this.seconds) * width;
    const top = LANES.breaths + LANES.marks;
    const [bottom, middle] = [height - LANES.axis - LANES.wheezes, top + 0.6 * (height - top - LANES.axis)];
    const fill = (colour, start, end, y, high) => {
      const [left, right] = [Math.max(x(start), -5), Math.min(x(end), width + 5)];
      pen.fillStyle = colour;
      if (right >= left) pen.fillRect(left, y, Math.max(right - left, 1), high);
    };
    pen.font = "600 14px system-ui, sans-serif";
    this.#breaths(pen, x, fill, middle);
    this.#spectrogram(pen, x, middle, bottom - middle);
    this.#waveform(pen, width, top, middle - top);
    pen.font = "11px system-ui, sans-serif";
    for (const [start, end, words] of this.recording.untrusted) {
      fill("#8a97a344", start, end, top, bottom - top);
      pen.fillStyle = colours.bad;
      if (x(end) - Math.max(x(start), 0) > 70) pen.fillText(words, Math.max(x(start), 0) + 3, top + 12);
    }
    fill("#f4f6f8", this.start, this.start + this.seconds, bottom, LANES.wheezes);
    for (const { start, end, rejected } of this.model.wheezes) {
      fill(rejected ? colours.soft : colours.wheeze, start, end, bottom + (rejected ? 7 : 3), rejected ? 2 : 10);
    }
    this.#marks(pen, x, chosen, top, middle);
    this.#axis(pen, x, bottom + LANES.wheezes);
    pen.fillText("wheezes", 3, bottom + 12);
    for (const [n, label] of ["2000 Hz", "1500", "1000", "500"].entries()) pen.fillText(label, 3, middle + (n * (bottom - middle)) / 4 + (n ? 4 : 11));
    fill(colours.blue, cursor, cursor, top, bottom - top);
    if (playhead !== null) fill(colours.bad, playhead, playhead, 0, bottom);
    this.#whole();
  }

  #breaths(pen, x, fill, middle) {
    for (const breath of this.model.breaths) {
      if (breath.end < this.start || breath.start > this.start + this.seconds) continue;
      const [left, right] = [Math.max(x(breath.start), 0), Math.min(x(breath.end), this.canvas.clientWidth)];
      fill(breath.usable ? "#eef2f5" : "#cfd6dc", breath.start, breath.end, 0, LANES.breaths);
      if (breath.usable) fill("#b4d5ec", breath.start, breath.inspiration_end ?? breath.start, 0, LANES.breaths);
      if (breath.checked) fill(colours.blue, breath.start, breath.end, LANES.breaths - 3, 3);
      for (const edge of [breath.start, breath.end]) {
        fill(colours.line, edge, edge, 0, right - left > 24 ? middle : 0);
        fill(colours.blue, edge - this.perPixel, edge + this.perPixel, 0, right - left > 8 ? LANES.breaths : 0);
      }
      const count = breath.counts ? `${breath.count}${breath.partial ? "+" : ""}` : breath.usable ? "–" : "?";
      pen.fillStyle = colours.ink;
      pen.textAlign = "center";
      if (right - left > 22) pen.fillText(count + (breath.checked && right - left > 44 ? " ✓" : ""), (left + right) / 2, 19);
      pen.textAlign = "left";
    }
  }

  // Scaled to what is in view, but so that a knock doesn't flatten a wide view.
  #waveform(pen, width, top, height) {
    const { sound, recording: { rate, full_scale: fullScale } } = this;
    const [first, perPixel] = [this.start * rate, this.perPixel * rate];
    const [low, high, unit] = perPixel > 2 * COARSE ? [this.lows, this.highs, COARSE] : [sound, sound, 1];
    const range = (from, to) => extremes(low, high, Math.floor(from / unit), Math.ceil(to / unit));
    const peak = Math.max(...range(first, first + width * perPixel).map(Math.abs), fullScale / 20);
    const scale = (0.47 * height) / (this.seconds > 1 ? Math.min(peak, fullScale) : peak);
    const y = (value) => top + height / 2 - Math.min(Math.max(value * scale, -height / 2), height / 2);
    pen.fillStyle = colours.line;
    pen.fillRect(0, y(0), width, 1);
    pen.fillStyle = pen.strokeStyle = colours.ink;
    if (perPixel > 3) {
      for (let column = 0; column < width; column++) {
        const [least, most] = range(first + column * perPixel, first + (column + 1) * perPixel);
        pen.fillRect(column, y(most), 1, y(least) - y(most) + 0.5);
      }
    } else {
      pen.beginPath();
      for (let n = Math.floor(first); n <= first + width * perPixel + 1; n++) pen.lineTo((n - first) / perPixel, y(sound[n] ?? 0));
      pen.stroke();
    }
  }

  // Until a tile has come, a coarser one stands in for it.
  #spectrogram(pen, x, top, height) {
    const { rate } = this.recording;
    const wanted = Math.max(0, Math.round(Math.log2(this.perPixel * rate)));
    for (const level of [wanted + 2, wanted + 1, wanted]) {
      const seconds = (TILE * 2 ** level) / rate;
      for (let index = Math.floor(this.start / seconds); index * seconds < this.start + this.seconds; index++) {
        const tile = level === wanted ? this.#tile(`${level}/${index}`) : this.#tiles.get(`${level}/${index}`);
        const [left, right] = [Math.round(x(index * seconds)), Math.round(x((index + 1) * seconds))];
        if (tile?.naturalWidth) pen.drawImage(tile, left, top, right - left, height);
      }
    }
  }

  #tile(name) {
    if (!this.#tiles.has(name)) {
      this.#tiles.set(name, Object.assign(new Image(), { onload: this.redraw, src: `${this.url}/tile/${name}` }));
      if (this.#tiles.size > MAX_TILES) this.#tiles.delete(this.#tiles.keys().next().value);
    }
    return this.#tiles.get(name);
  }

  #marks(pen, x, chosen, top, middle) {
    const marks = this.model.between(this.start - 0.03, this.start + this.seconds + 0.03);
    const [crowded, y] = [marks.length > 400, LANES.breaths + LANES.marks / 2];
    pen.fillStyle = colours.soft;
    const suggested = this.seconds <= SUGGESTED_SECONDS ? this.model.suggested(this.start, this.start + this.seconds) : [];
    for (const { time } of suggested) pen.fillRect(x(time) - 1.5, y - 1.5, 3, 3);
    for (const mark of marks) {
      const [at, size] = [x(mark.time), mark.id === chosen?.id ? 8 : 5];
      pen.fillStyle = pen.strokeStyle = mark.rejected ? colours.soft : colours[mark.kind ?? "fine"];
      if (crowded && size === 5) {
        if (!mark.rejected) pen.fillRect(at, mark.kind === "fine" ? y - 8 : y, 1, 8);
        continue;
      }
      const corners = mark.rejected ? [[-1, -1], [1, 1], [0, 0], [-1, 1], [1, -1], [0, 0]]
        : mark.kind === "coarse" ? [[0, -1], [1, 0], [0, 1], [-1, 0]] : [[-1, -1], [1, -1], [0, 1]];
      pen.beginPath();
      for (const [across, down] of corners) pen.lineTo(at + size * across, y + size * down);
      pen.closePath();
      pen.lineWidth = 1.5;
      pen.stroke();
      if (mark.edited) pen.fill();
      pen.lineWidth = 1;
      if (this.seconds < 0.3 && mark.two_cycle_ms && !mark.rejected) {
        this.#bracket(pen, x, mark.start, "IDW", mark.idw_ms, top + 12, (top + middle) / 2);
        this.#bracket(pen, x, mark.start, "2CD", mark.two_cycle_ms, middle - 8, (top + middle) / 2);
      }
    }
  }

  #bracket(pen, x, start, name, ms, y, zero) {
    const [left, right] = [x(start), x(start + ms / 1000)];
    pen.strokeStyle = pen.fillStyle = colours.bad;
    pen.stroke(new Path2D(`M${left} ${zero}V${y}H${right}V${zero}`));
    if (this.seconds < 0.12) pen.fillText(`${name} ${inMs(ms)}`, right + 4, y + 4);
  }

  #axis(pen, x, bottom) {
    const decade = 10 ** Math.floor(Math.log10(90 * this.perPixel));
    const step = decade * [1, 2, 5, 10].find((times) => decade * times >= 90 * this.perPixel);
    pen.fillStyle = colours.soft;
    for (let n = Math.ceil(this.start / step); n * step < this.start + this.seconds; n++) {
      pen.fillRect(x(n * step), bottom, 1, LANES.axis);
      pen.fillText(`${(n * step).toFixed(Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)))} s`, x(n * step) + 4, bottom + 14);
    }
  }

  // A bar for each breath's count, and a frame around what is in view.
  #whole() {
    const [pen, width, height] = fit(this.whole);
    const scale = width / this.recording.duration;
    const most = Math.max(5, ...this.model.breaths.map((breath) => breath.count));
    pen.fillStyle = "#f4f6f8";
    pen.fillRect(0, 0, width, height);
    for (const breath of this.model.breaths) {
      const high = 3 + (breath.counts ? ((height - 6) * breath.count) / most : 0);
      pen.fillStyle = breath.checked ? colours.blue : breath.counts ? "#8db8d8" : "#cfd6dc";
      pen.fillRect(breath.start * scale, height - high, Math.max((breath.end - breath.start) * scale - 1, 1), high);
    }
    pen.font = "11px system-ui, sans-serif";
    pen.fillStyle = colours.ink;
    for (const { name, start } of this.model.spots) {
      pen.fillRect(start * scale, 0, 1, height);
      pen.fillText(name, start * scale + 3, 11);
    }
    pen.strokeStyle = colours.blue;
    pen.strokeRect(this.start * scale + 0.5, 0.5, Math.max(this.seconds * scale - 1, 2), height - 1);
  }
}
