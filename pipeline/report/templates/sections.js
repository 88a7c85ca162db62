// Redraws a simulated program's cross-section from its stored thresholds.
// It draws on a copy, so that the figures at DT stay as they are for print.
(function () {
  const data = JSON.parse(document.getElementById("thresholds").textContent);
  const figures = document.querySelectorAll("figure.section");
  const select = document.getElementById("program");
  const slider = document.getElementById("amplitude");
  let figure = null;

  function draw(amplitude) {
    const program = data.programs[select.selectedIndex];
    if (program.dt === null) return;
    const found = firedRegion(program, program.excitability, amplitude), atLeast = found.open ? "at least " : "";
    const mark = ["pt", "dt"].find((key) => Math.abs(amplitude / program[key] - 1) < 1e-6);
    const number = (value) => value.toFixed(value < 1 ? 2 : 1);
    let label = (mark ? mark.toUpperCase() + ", " : "") + number(amplitude) + " " + program.unit;
    if (program.stimulatorVolts) label += " (" + number(amplitude * program.stimulatorVolts) + " V on a stimulator)";
    const write = (name, text) => { figure.querySelector("." + name).textContent = text; };
    figure.querySelector(".region").setAttribute("points", found.outline);
    figure.querySelector(".area").dataset.mm2 = found.left + found.right;
    write("shown-amplitude", label);
    write("area", atLeast + (found.left + found.right).toFixed(2));
    write("depth", atLeast + 10 * Math.round(100 * found.depthMm));
    write("fibers", [found.left, found.right].map((area) => (area * data.fibersPerMm2).toFixed(0)).join(" / "));
    write("roots", program.roots.some((threshold) => threshold <= amplitude) ? "fire" : "silent");
    slider.setAttribute("aria-valuetext", label);
  }

  function goTo(key) {
    const program = data.programs[select.selectedIndex];
    slider.disabled = program.dt === null;
    slider.max = data.sliderEnd * program.dt;
    slider.value = program[key];
    draw(program[key]);
  }

  function choose() {
    figure?.remove();
    figure = figures[select.selectedIndex].cloneNode(true);
    figure.className = "section chosen";
    figures[0].before(figure);
    goTo("dt");
  }

  select.addEventListener("change", choose);
  slider.addEventListener("input", () => draw(Number(slider.value)));
  // With step="any", Firefox would move it by a whole mA or V for each arrow key.
  slider.addEventListener("keydown", (event) => {
    const sign = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
    if (!sign || event.altKey || event.metaKey) return;
    event.preventDefault();
    slider.valueAsNumber += sign * slider.max / 100;
    draw(slider.valueAsNumber);
  });
  for (const key of ["pt", "dt"]) document.getElementById("to-" + key).addEventListener("click", () => goTo(key));
  document.getElementById("controls").hidden = false;
  document.getElementById("activation").classList.add("live");
  choose();
})();
