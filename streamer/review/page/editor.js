// What the reviewer is looking at and listening to. Keys, buttons and the mouse all act through it.

import * as edits from "./edits.js";
import { Marks, WHOLE } from "./marks.js";
import { handOver, Saving, stamped, takeOver } from "./saving.js";
import { Timeline } from "./timeline.js";

const SLOW = 0.5;
const SEEN_MS = 500; // for which a verdict is shown before the next recording opens
const VERDICTS = { true: "crackles", false: "clear" };
const part = (id) => document.getElementById(id);

export class Editor {
  cursor = 0;
  wheezeFrom = null; // while a wheeze is being marked by keys
  looped = false;
  slowed = false;
  #chosenId = null;
  #heard = null;
  #frame = 0;
  #verdicts = 0;
  #last = null; // the last verdict given here, with the `patch` that undoes it
  #cameFrom = null; // the verdict that led on to this recording, which has the one before as `earlier`
  #unheard = false; // a verdict led on to this spot, and nothing has been played since

  constructor(url, recording, sound, worklist) {
    Object.assign(this, { url, recording, sound, worklist });
    const show = (words, trouble = false) => {
      part("saving").textContent = words;
      part("saving").classList.toggle("trouble", trouble);
    };
    const saving = this.saving = new Saving(`${url}/edit`, recording, worklist.id, show, (shapes) => {
      this.model.measured(shapes);
      this.redraw();
    });
    this.model = new Marks(recording, (patch) => saving.take(stamped(patch)));
    this.timeline = new Timeline(part("timeline"), part("whole"), recording, sound, this.model, url, this.redraw);
    for (const spot of recording.spots) {
      const button = part("spots").appendChild(document.createElement("button"));
      button.onmousedown = (event) => event.preventDefault(); // so that Space and Enter stay ours
      button.onclick = () => {
        this.#unheard = false;
        this.#showSpot(spot);
      };
    }
    show("All saved");
    const { leftOver } = saving;
    if (leftOver) {
      this.model.apply(leftOver);
      saving.take(leftOver);
    }
    const resumed = this.model.breaths.some((breath) => breath.checked) && this.model.unchecked[0];
    this.cursor = (resumed || this.model.breaths[0])?.start ?? 0;
    if (resumed) this.timeline.reveal(this.cursor);
    else if (this.spot && this.model.unjudged[0]) this.cursor = Math.max(this.cursor, this.model.unjudged[0].start);
    const left = takeOver();
    if (left?.undo && left.from === worklist.current) {
      this.#cameFrom = left.earlier;
      this.follow(this.model.undoEarlier(left.patch), true);
      this.hint("Your verdict here is undone.");
    } else if (left?.to === worklist.current) {
      this.#cameFrom = left;
      this.#unheard = true;
    }
    addEventListener("resize", this.redraw);
    this.redraw();
  }

  get chosen() {
    return this.model.marks.find((mark) => mark.id === this.#chosenId);
  }

  get suggestion() {
    return this.chosen ? undefined : this.model.suggested(this.cursor - 1e-6, this.cursor + 1e-6)[0];
  }

  get breath() {
    return this.model.breathAt(this.cursor);
  }

  get spot() {
    return this.model.spotAt(this.cursor);
  }

  #showSpot(spot) {
    this.goTo(spot.start);
    this.timeline.show(spot.start, spot.end - spot.start);
    this.redraw();
  }

  goTo(time, markId = null) {
    [this.cursor, this.#chosenId] = [Math.min(Math.max(time, 0), this.recording.duration), markId];
  }

  choose(mark) {
    this.goTo(mark.time, mark.id);
    this.timeline.reveal(mark.time);
  }

  // Takes a patch, or words on why there is none. A patch of one mark chooses it.
  make(patch) {
    if (typeof patch === "string") return this.hint(patch);
    this.model.edit(patch);
    this.follow(patch, false);
  }

  follow({ marks = {}, breaths = {}, verdict = {} }, anywhere) {
    const spot = anywhere && this.model.spots.find((other) => other.id in verdict);
    if (spot) {
      this.#unheard = false;
      return this.#showSpot(spot);
    }
    const [ids, breath] = [Object.keys(marks), this.model.breaths.find((breath) => breath.id in breaths)];
    const mark = ids.length === 1 && !breath && this.model.marks.find((mark) => mark.id === ids[0]);
    if (mark) this.goTo(mark.time, mark.id);
    else if (anywhere && breath) this.goTo(breath.start);
    if (anywhere) this.timeline.reveal(this.cursor);
  }

  async open(number) {
    const saved = await this.saving.settled();
    if (!saved && this.saving.onlyHere) return this.hint("Your last edit is not saved yet, and would be lost.");
    this.worklist.open(number);
  }

  // The reviewer's verdict on the spot at the cursor. Once it is saved, the next spot or recording opens.
  async judge(crackles) {
    if (this.#unheard) return this.hint("You have not heard this one yet. O plays it, and Ctrl+Z goes back to your last verdict.");
    const { model, spot } = this;
    // An earlier release took one verdict for all the spots, and that can be taken back too.
    const ofAll = !spot || (crackles === null && model.verdictOn(spot.id) === null);
    const id = ofAll ? WHOLE : spot.id;
    if (!this.#last?.patch.verdict[id]) {
      this.#last = { from: this.worklist.current, patch: edits.verdict(id, model.verdictOn(id)), earlier: this.#last ?? this.#cameFrom };
    }
    if (model.verdictOn(id) !== crackles) this.make(edits.verdict(id, crackles));
    else if (crackles !== null) this.saving.take(stamped(edits.verdict(id, crackles))); // given anew
    const turn = ++this.#verdicts;
    const [saved] = await Promise.all([this.saving.settled(), new Promise((wake) => setTimeout(wake, SEEN_MS))]);
    if (!saved || turn !== this.#verdicts || model.verdictOn(id) === null || spot !== this.spot) return;
    const open = model.spots.filter((other) => model.verdictOn(other.id) === null);
    if (open.length) {
      this.hush();
      this.#unheard = true;
      return this.#showSpot(open.find((other) => other.start > spot.start) ?? open[0]);
    }
    const { following: to, sites } = this.worklist;
    if (to === undefined) return sites.length > 1 && this.hint("Everything is finished.");
    handOver({ ...this.#last, to });
    this.worklist.open(to);
  }

  // With nothing to undo here, it goes back and undoes the verdict that led here.
  undo() {
    const patch = this.model.undo();
    if (patch) return this.follow(patch, true);
    if (!this.#cameFrom) return this.hint("There is nothing to undo.");
    handOver({ ...this.#cameFrom, undo: true });
    this.open(this.#cameFrom.from);
  }

  redo() {
    const patch = this.model.redo();
    return patch ? this.follow(patch, true) : this.hint("There is nothing to redo.");
  }

  hint(words) {
    part("hint").value = words;
  }

  // A mark belongs on a peak: the highest within a few pixels, or within a millisecond.
  peakNear(time) {
    const { sound, recording: { rate, duration } } = this;
    const reach = Math.min(Math.max(4 * this.timeline.perPixel, 0.001), 0.03);
    let best = Math.max(0, Math.min(Math.round(time * rate), sound.length - 1));
    for (let n = Math.ceil((time - reach) * rate); n <= (time + reach) * rate; n++) {
      if (Math.abs(sound[n]) > Math.abs(sound[best])) best = n;
    }
    return Math.min(Number((best / rate).toFixed(6)), duration);
  }

  // The peak of the deflection before or after the one at `time`.
  peakBeside(time, direction) {
    const { sound, recording: { rate, duration } } = this;
    let n = Math.round(time * rate);
    const sign = Math.sign(sound[n]);
    while (sound[n] * sign > 0) n += direction;
    let best = n;
    for (; sound[n] * sign <= 0; n += direction) if (Math.abs(sound[n]) > Math.abs(sound[best])) best = n;
    return Math.min(Math.max(Number((best / rate).toFixed(6)), 0), duration);
  }

  hear(start, end) {
    const { rate } = this.recording;
    [start, end] = [Math.max(start, 0), Math.min(end, this.recording.duration)];
    const options = { loop: this.looped, playbackRate: this.slowed ? SLOW : 1 };
    const played = play(this.sound.slice(start * rate, end * rate), rate, () => (this.#heard = null), options);
    this.#heard = { start, end, played };
    this.#unheard = false;
  }

  hearSpot() {
    this.hear(this.spot?.start ?? 0, this.spot?.end ?? this.recording.duration);
  }

  get playing() {
    return this.#heard !== null;
  }

  hearAgain() {
    if (this.#heard) this.hear(this.#heard.start, this.#heard.end);
  }

  hush() {
    stopPlaying();
    this.#heard = null;
  }

  redraw = () => {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
      if (this.#heard) this.redraw();
    });
  };

  #drawVerdicts() {
    const { model, spot } = this;
    for (const [n, other] of model.spots.entries()) {
      const [button, words] = [part("spots").children[n], VERDICTS[model.verdictOn(other.id)]];
      button.textContent = `${other.name}: ${model.reading(other)}${words ? ` · by ear: ${words}` : ""}`;
      button.ariaPressed = other === spot;
    }
    const verdict = model.verdictOn(spot?.id ?? WHOLE);
    const [here, ofAll] = [VERDICTS[verdict], VERDICTS[model.verdictOn(WHOLE)]];
    part("opinion").textContent = here ? `Your verdict${spot ? ` on ${spot.name}` : ""}: ${here}`
      : ofAll ? `Your verdict on the whole recording: ${ofAll}` : "";
    for (const button of part("verdict").children) button.ariaPressed = button.value === String(verdict);
  }

  #draw() {
    const { chosen, breath, model } = this;
    this.timeline.draw(this.cursor, chosen, this.#heard ? this.#heard.start + this.#heard.played() : null);
    this.worklist.show(model.progress || (this.worklist.shown === "finished" && !model.unchecked.length ? "finished" : ""));
    part("headline").textContent = model.headlineAt(this.cursor);
    this.#drawVerdicts();
    part("chosen").textContent = chosen
      ? `Mark at ${chosen.time.toFixed(3)} s: ${chosen.kind ?? "measuring"}, ${model.stateOf(chosen)}` +
        (chosen.pitch_hz ? `; ${chosen.pitch_hz} Hz, ${Math.round(chosen.loudness_db)} dB over the breath` : "")
      : this.suggestion ? `Suggested click at ${this.cursor.toFixed(3)} s: A makes it a crackle`
      : `Cursor at ${this.cursor.toFixed(3)} s`;
    expand(document.querySelector(".plot"), chosen?.two_cycle_ms ? chosen : { start: this.cursor }, this.sound, this.recording.rate);
    const facts = breath && [`${breath.count} marked`, !breath.usable && "not usable", breath.checked && "checked"];
    part("breath").textContent = breath ? `Breath ${model.breaths.indexOf(breath) + 1}: ${facts.filter(Boolean).join(", ")}` : "In no breath";
  }
}
