// Each edit that a reviewer can make, as a patch. One that can't be made gives the reason instead.

import { SAME_CRACKLE } from "./marks.js";

const SHORTEST_BREATH = 0.1;
const SHORTEST_WHEEZE = 0.1;
const NEW_BREATH = 3;

const newId = () => `n${crypto.randomUUID().replaceAll("-", "").slice(0, 12)}`;
const bounds = ({ start, end, inspiration_end, usable, partial, checked = false, removed = false }) =>
  ({ start, end, inspiration_end, usable, partial, checked, removed });

function breathPatch(...changes) {
  const entries = changes.map(([breath, change]) => {
    const edit = bounds({ ...breath, ...change });
    if (!(edit.start < edit.inspiration_end && edit.inspiration_end < edit.end)) edit.inspiration_end = null;
    return [change.id ?? breath.id, edit];
  });
  return { breaths: Object.fromEntries(entries) };
}

export function judge({ id, edited, ...mark }, change) {
  return { marks: { [id]: { ...mark, rejected: false, ...change } } };
}

// A mark of the reviewer's own is simply gone. The detector's stays, struck out.
export function reject(model, mark) {
  return mark.id in model.detected.marks ? judge(mark, { rejected: true }) : { marks: { [mark.id]: null } };
}

export function add(model, time) {
  const there = model.nearest(time, SAME_CRACKLE);
  return there ? judge(there, {}) : { marks: { [newId()]: { time, kind: null, rejected: false } } };
}

// Its kind is measured anew, unless the reviewer had overruled the measurement.
export function move(model, mark, time) {
  const others = model.between(time - SAME_CRACKLE, time + SAME_CRACKLE);
  if (others.some((other) => other.id !== mark.id && !other.rejected)) return "There is a mark there already.";
  const { overruled } = mark;
  return { marks: { [mark.id]: { time, kind: overruled ? mark.kind : null, overruled, rejected: false } } };
}

export function check(model, breath) {
  const open = model.between(breath.start, breath.end).filter((mark) => !mark.edited);
  const marks = Object.assign({}, ...open.map((mark) => judge(mark, {}).marks));
  return { marks, ...breathPatch([breath, { checked: true }]) };
}

export function addWheeze(one, other) {
  const [start, end] = [Math.min(one, other), Math.max(one, other)].map((time) => Number(time.toFixed(3)));
  if (end - start < SHORTEST_WHEEZE) return "A wheeze lasts a tenth of a second or more.";
  return { wheezes: { [newId()]: { start, end, pitch_hz: null, rejected: false } } };
}

// As with marks, the detector's own stays, struck out, and can be brought back.
export function switchWheeze(model, { id, edited, ...wheeze }) {
  const standing = id in model.detected.wheezes && !wheeze.rejected;
  return { wheezes: { [id]: standing ? { ...wheeze, rejected: true } : null } };
}

export const verdict = (id, crackles) => ({ verdict: { [id]: { crackles } } });
export const switchUsable = (breath) => breathPatch([breath, { usable: !breath.usable }]);
export const remove = (breath) => breathPatch([breath, { removed: true }]);

// `edge` is start, end or inspiration_end. Where two breaths meet, both move.
export function moveEdge(model, breath, edge, time, duration) {
  const at = model.breaths.findIndex((other) => other.id === breath.id);
  const clamp = (low, high) => Math.min(Math.max(time, low), high);
  if (edge === "inspiration_end") {
    return breathPatch([breath, { inspiration_end: clamp(breath.start + 0.02, breath.end - 0.02) }]);
  }
  const [before, after] = edge === "start" ? [model.breaths[at - 1], breath] : [breath, model.breaths[at + 1]];
  const joined = before && after && before.end === after.start;
  const [ends, starts] = [joined || edge === "end", joined || edge === "start"];
  const to = clamp(ends ? before.start + SHORTEST_BREATH : before?.end ?? 0, starts ? after.end - SHORTEST_BREATH : after?.start ?? duration);
  const changes = [ends && [before, { end: to }], starts && [after, { start: to }]].filter(Boolean);
  if (changes.some(([other, change]) => (change.end ?? other.end) <= (change.start ?? other.start))) return "There is no room.";
  return breathPatch(...changes.map(([other, change]) => [other, { ...change, checked: false }]));
}

// Splits the breath there, or makes one where there is none.
export function startBreath(model, time, duration) {
  const breath = model.breathAt(time);
  const end = breath?.end ?? Math.min(model.breaths.find((other) => other.start > time)?.start ?? duration, time + NEW_BREATH);
  if (Math.min(end - time, time - (breath?.start ?? -1)) < SHORTEST_BREATH) return "There is no room for a breath here.";
  const fresh = { id: newId(), start: time, end, checked: false, partial: end > duration - SHORTEST_BREATH };
  if (!breath) return breathPatch([{ usable: true, inspiration_end: null }, fresh]);
  return breathPatch([breath, { end: time, partial: breath.partial && !fresh.partial }], [breath, fresh]);
}

export function join(model, breath) {
  const next = model.breaths.find((other) => other.start >= breath.end);
  if (!next) return "No breath follows this one.";
  const both = { end: next.end, usable: breath.usable && next.usable, partial: breath.partial || next.partial };
  return breathPatch([breath, { ...both, checked: false }], [next, { removed: true }]);
}
