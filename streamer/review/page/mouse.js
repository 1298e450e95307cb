// Choosing, adding, dragging and zooming with a mouse, pen or finger.

import * as edits from "./edits.js";

const GRIP = 7; // pixels

export function listenToMouse(editor) {
  const { model, timeline, recording: { duration } } = editor;
  const { canvas, whole } = timeline;
  let drag = null;

  // The mark or the breath's edge under the pointer. Over the sound, a drag pans instead.
  function gripAt({ offsetX, offsetY }) {
    const [time, reach, lane] = [timeline.timeAt(offsetX), GRIP * timeline.perPixel, timeline.laneAt(offsetY)];
    if (lane === "wheezes") return { patchFor: (to) => edits.addWheeze(time, to) };
    if (lane === "breaths") {
      const edges = model.breaths.flatMap((breath) => ["start", "end", "inspiration_end"].map((edge) => ({ time: breath[edge] ?? Infinity, breath, edge })));
      const { breath, edge } = model.nearest(time, reach, edges.filter((near) => Math.abs(near.time - time) < reach)) ?? {};
      return { patchFor: breath && ((to) => edits.moveEdge(model, breath, edge, to, duration)) };
    }
    const mark = model.nearest(time, reach);
    const suggestion = lane === "marks" && model.nearest(time, reach, model.suggested(time - reach, time + reach));
    return { mark, suggestion, patchFor: mark && lane === "marks" && ((to) => edits.move(model, mark, editor.peakNear(to))) };
  }

  function letGo() {
    if (drag?.inverse) model.apply(drag.inverse);
    const over = drag;
    drag = null;
    return over;
  }

  function on(target, name, act) {
    target.addEventListener(name, (event) => { act(event); editor.redraw(); }, { passive: false });
  }

  on(canvas, "pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    editor.hint("");
    drag = { ...gripAt(event), x: event.offsetX, start: timeline.start };
    if (event.pointerType === "touch") drag.patchFor = null; // a swipe only pans
  });

  canvas.addEventListener("pointermove", (event) => {
    if (!drag) return void (canvas.style.cursor = gripAt(event).patchFor ? "ew-resize" : "crosshair");
    drag.moved ||= Math.abs(event.offsetX - drag.x) > 3;
    if (!drag.moved) return;
    if (drag.patchFor) {
      if (drag.inverse) model.apply(drag.inverse);
      drag.patch = drag.patchFor(timeline.timeAt(event.offsetX));
      drag.inverse = typeof drag.patch === "string" ? null : model.apply(drag.patch);
    } else timeline.show(drag.start - (event.offsetX - drag.x) * timeline.perPixel, timeline.seconds);
    editor.redraw();
  });

  on(canvas, "pointercancel", letGo);
  on(canvas, "pointerup", (event) => {
    const over = letGo();
    if (over?.patch) editor.make(over.patch);
    else if (over && !over.moved) editor.goTo(over.mark?.time ?? over.suggestion?.time ?? timeline.timeAt(event.offsetX), over.mark?.id);
  });

  on(canvas, "dblclick", (event) => {
    const time = timeline.timeAt(event.offsetX);
    const breath = model.breathAt(time);
    if (timeline.laneAt(event.offsetY) === "breaths") return breath && editor.hear(breath.start, breath.end);
    if (timeline.laneAt(event.offsetY) === "wheezes") {
      const wheeze = model.wheezeAt(time);
      return editor.make(wheeze ? edits.switchWheeze(model, wheeze) : "Drag along this lane to add a wheeze.");
    }
    const { mark: there, suggestion } = gripAt(event);
    editor.make(there ? "There is a mark here. Zoom in to add one beside it." : edits.add(model, suggestion?.time ?? editor.peakNear(time)));
  });

  on(canvas, "wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    const across = event.shiftKey ? event.deltaX + event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) ? event.deltaX : 0;
    if (across) timeline.show(timeline.start + across * pixels * timeline.perPixel, timeline.seconds);
    else timeline.zoom(Math.exp((event.deltaY * pixels) / 300), timeline.timeAt(event.offsetX));
  });

  for (const name of ["pointerdown", "pointermove"]) {
    on(whole, name, ({ buttons, offsetX }) => {
      if (buttons) timeline.show((offsetX / whole.clientWidth) * duration - timeline.seconds / 2, timeline.seconds);
    });
  }
}
