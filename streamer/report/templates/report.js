function showSilence() {
  for (const output of document.querySelectorAll("output")) output.value = "";
  for (const button of document.querySelectorAll("[data-play]")) button.ariaPressed = "false";
}

function enliven(site) {
  const { rate, breaths, crackles, sound: encoded } = JSON.parse(site.querySelector("script").textContent);
  const sound = toSamples(Uint8Array.from(atob(encoded), (letter) => letter.charCodeAt(0)).buffer);
  let chosen = 0;

  function hear(start, end, words) {
    showSilence();
    site.querySelector("output").value = `Playing ${words}`;
    play(sound.slice(Math.max(0, start * rate), end * rate), rate, showSilence);
  }

  // One on the first page, and one here. A second click stops it.
  const buttons = [...document.querySelectorAll("[data-play]")].filter((button) => button.dataset.play === site.id);
  for (const button of buttons) {
    button.hidden = false;
    button.addEventListener("click", () => {
      if (button.ariaPressed === "true") {
        stopPlaying();
        return showSilence();
      }
      hear(0, sound.length / rate, "it through");
      for (const other of buttons) other.ariaPressed = "true";
    });
  }

  function choose(index) {
    chosen = (index + crackles.length) % crackles.length;
    const crackle = crackles[chosen];
    site.querySelector(".chosen")?.classList.remove("chosen");
    site.querySelector(`[data-crackle="${chosen}"]`)?.classList.add("chosen");
    const facts = [crackle.kind, `at ${crackle.time.toFixed(2)} s`, crackle.phase];
    if (crackle.pitch_hz) facts.push(`${crackle.pitch_hz} Hz`, `${Math.round(crackle.loudness_db)} dB over the breath`);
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
      const first = crackles.findIndex((other) => other.breath === Number(breath));
      if (first >= 0) choose(first);
    } else if (wheeze) hear(...wheeze.split(" ").map(Number), "a wheeze");
    else if (step) hearCrackle(chosen + Number(step));
    else if (crackle || mark) hearCrackle(Number(crackle ?? mark.dataset.crackle));
  });

  // On paper nobody can click, so start with the surest crackle.
  const sureness = crackles.map((crackle) => crackle.confidence ?? 0);
  if (crackles.length) choose(sureness.indexOf(Math.max(...sureness)));
}

document.querySelectorAll(".site:has(script)").forEach(enliven);

// Paper has no folds.
addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
  addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)), { once: true });
});
