// Playing sound and drawing one crackle: shared by the report and the review page.
"use strict";

let audio = null;
let playing = null;

// Fine ends at a 2CD of exactly 10 ms, so a width just over that must not be rounded down to it.
function inMs(ms) {
  return `${ms.toFixed(ms > 10 && ms.toFixed(1) === "10.0" ? 2 : 1)} ms`;
}

function toSamples(bytes) {
  const whole = new Int16Array(bytes);
  const samples = new Float32Array(whole.length);
  for (let n = 0; n < whole.length; n++) samples[n] = whole[n] / 32768;
  return samples;
}

// Each excerpt is brought to full level, and faded so that its own edges don't click.
// Returns a function that tells how many seconds into the excerpt it is.
function play(samples, rate, whenOver, { loop = false, playbackRate = 1 } = {}) {
  audio ??= new AudioContext();
  audio.resume();
  stopPlaying();
  const peak = samples.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-4);
  const fade = (n) => Math.min(1, Math.min(n, samples.length - 1 - n) / (0.01 * rate));
  const buffer = audio.createBuffer(1, Math.max(1, samples.length), rate);
  buffer.copyToChannel(samples.map((value, n) => (0.8 * value * fade(n)) / peak), 0);
  const source = new AudioBufferSourceNode(audio, { buffer, loop, playbackRate });
  source.onended = () => playing === source && whenOver();
  source.connect(audio.destination);
  source.start();
  playing = source;
  const began = audio.currentTime;
  return () => ((audio.currentTime - began) * playbackRate) % buffer.duration;
}

function stopPlaying() {
  playing?.stop();
  playing = null;
}

function shape(name, attributes, words = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = words;
  return element;
}

// 45 ms around the crackle, with its first deflection and its first two cycles bracketed.
function expand(plot, crackle, sound, rate) {
  const first = Math.max(0, Math.round((crackle.start - 0.012) * rate));
  const samples = sound.subarray(first, first + Math.round(0.045 * rate));
  const peak = samples.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-6);
  const x = (time) => ((time - first / rate) / 0.045) * 360;
  const points = Array.from(samples, (value, n) => `${x((first + n) / rate)} ${66 - (46 * value) / peak}`);
  const bracket = (name, ms, y) => {
    if (!ms) return [];
    const [left, right] = [x(crackle.start), x(crackle.start + ms / 1000)];
    return [
      shape("path", { class: "span", d: `M${left} ${y}H${right}` }),
      shape("path", { class: "span", "stroke-dasharray": "2 2", d: `M${left} ${y}V66M${right} ${y}V66` }),
      shape("text", { class: "label", x: left - 5, y: y + 4 }, `${name} ${inMs(ms)}`),
    ];
  };
  plot.replaceChildren(
    shape("path", { class: "axis", d: "M0 66H360M310 116h40" }),
    shape("text", { x: 330, y: 128 }, "5 ms"),
    shape("path", { class: "wave", d: `M${points.join(" ")}` }),
    ...bracket("IDW", crackle.idw_ms, 10),
    ...bracket("2CD", crackle.two_cycle_ms, 122),
  );
}
