"use strict";

let audio = null;
let playing = null;

function decode(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return Float32Array.from(new Int16Array(bytes.buffer), (value) => value / 32768);
}

// Each excerpt is brought to full level, and faded so that its own edges don't click.
function play(samples, rate, whenOver) {
  audio ??= new AudioContext();
  audio.resume();
  playing?.stop();
  const peak = samples.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-4);
  const fade = (n) => Math.min(1, Math.min(n, samples.length - 1 - n) / (0.01 * rate));
  const buffer = audio.createBuffer(1, Math.max(1, samples.length), rate);
  buffer.copyToChannel(samples.map((value, n) => (0.8 * value * fade(n)) / peak), 0);
  const source = new AudioBufferSourceNode(audio, { buffer });
  source.onended = () => playing === source && whenOver();
  source.connect(audio.destination);
  source.start();
  playing = source;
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
    const [left, right] = [x(crackle.start), x(crackle.start + ms / 1000)];
    return [
      shape("path", { class: "span", d: `M${left} ${y}H${right}` }),
      shape("path", { class: "span", "stroke-dasharray": "2 2", d: `M${left} ${y}V66M${right} ${y}V66` }),
      shape("text", { class: "label", x: left - 5, y: y + 4 }, `${name} ${ms.toFixed(1)} ms`),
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

function enliven(site) {
  const { rate, breaths, crackles, sound: encoded } = JSON.parse(site.querySelector("script").textContent);
  const sound = decode(encoded);
  let chosen = 0;

  function hear(start, end, words) {
    const status = site.querySelector("output");
    for (const output of document.querySelectorAll("output")) output.value = "";
    status.value = `Playing ${words}`;
    play(sound.slice(Math.max(0, start * rate), end * rate), rate, () => (status.value = ""));
  }

  function choose(index) {
    chosen = (index + crackles.length) % crackles.length;
    const crackle = crackles[chosen];
    site.querySelector(".chosen")?.classList.remove("chosen");
    site.querySelector(`[data-crackle="${chosen}"]`)?.classList.add("chosen");
    const facts = [crackle.kind, `at ${crackle.time.toFixed(2)} s`, crackle.phase];
    if (crackle.confidence !== null) facts.push(`confidence ${crackle.confidence.toFixed(2)}`);
    site.querySelector(".expanded figcaption").textContent =
      `Crackle ${chosen + 1} of ${crackles.length}: ${facts.filter(Boolean).join(", ")}`;
    expand(site.querySelector(".expanded svg"), crackle, sound, rate);
  }

  function hearCrackle(index) {
    choose(index);
    hear(crackles[chosen].time - 0.15, crackles[chosen].time + 0.15, `crackle ${chosen + 1}`);
  }

  // A mark is smaller than a finger, so a click in its lane goes to the nearest one.
  function nearest(lane, click) {
    const away = (mark) => {
      const box = mark.getBoundingClientRect();
      return Math.abs((box.left + box.right) / 2 - click.clientX);
    };
    return [...lane.children].sort((a, b) => away(a) - away(b))[0];
  }

  site.addEventListener("click", (click) => {
    const { breath, step, crackle, wheeze } = click.target.dataset;
    const mark = click.target.matches(".marks") && nearest(click.target, click);
    if (breath) {
      hear(breaths[breath].start, breaths[breath].end, `breath ${Number(breath) + 1}`);
      const own = crackles.findIndex((each) => each.breath === Number(breath));
      if (own >= 0) choose(own);
    } else if (wheeze) hear(...wheeze.split(" ").map(Number), "a wheeze");
    else if (step) hearCrackle(chosen + Number(step));
    else if (crackle || mark) hearCrackle(Number(crackle ?? mark.dataset.crackle));
  });

  // On paper nobody can click, so start with the surest crackle.
  const sureness = crackles.map((crackle) => crackle.confidence ?? 0);
  if (crackles.length) choose(sureness.indexOf(Math.max(...sureness)));
}

document.querySelectorAll(".site:has(script)").forEach(enliven);
