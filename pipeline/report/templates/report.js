"use strict";
// Redraws the cross-section from the stored thresholds, with the formulas of pipeline/metrics.py.
(function () {
  const data = JSON.parse(document.getElementById("thresholds").textContent);
  const figures = document.querySelectorAll("figure.section");
  const select = document.getElementById("program");
  const slider = document.getElementById("amplitude");
  const LAYER_UM = 50;

  function region(program, amplitude) {
    const { excitability, areas, centres } = program;
    const strips = areas[0].length;
    const found = { left: 0, right: 0, depth: 0, bottom: [], open: false };
    for (let i = 0; i < strips; i++) {
      const onLeft = Math.min(Math.max(strips / 2 - i, 0), 1);
      let point = centres[0][i];
      for (let j = 0; j < areas.length; j++) {
        const upper = excitability[j][i] - 1 / amplitude, lower = excitability[j + 1][i] - 1 / amplitude;
        if (!(upper > 0 || lower > 0)) continue;
        const fraction = (Math.max(upper, 0) + Math.max(lower, 0)) / (Math.abs(upper) + Math.abs(lower));
        found.left += fraction * areas[j][i] * onLeft;
        found.right += fraction * areas[j][i] * (1 - onLeft);
        point = centres[j][i].map((value, k) => value + fraction * (centres[j + 1][i][k] - value));
        const top = Math.max(j - 0.5, 0);
        found.depth = Math.max(found.depth, LAYER_UM * (top + (lower > 0 ? 1 : fraction) * (j + 0.5 - top)));
        if (lower > 0 && j === areas.length - 1) found.open = true;
      }
      found.bottom.unshift(point);
    }
    return found;
  }

  function draw(amplitude) {
    const program = data.programs[select.selectedIndex], figure = figures[select.selectedIndex];
    if (program.dt === null) return;
    const found = region(program, amplitude), atLeast = found.open ? "at least " : "";
    const mark = ["pt", "dt"].find((key) => Math.abs(amplitude / program[key] - 1) < 1e-6);
    const label = amplitude.toFixed(amplitude < 1 ? 2 : 1) + " " + program.unit + (mark ? " (" + mark.toUpperCase() + ")" : "");
    const write = (name, text) => { figure.querySelector("." + name).textContent = text; };
    figure.querySelector(".region").setAttribute("points", program.centres[0].concat(found.bottom).join(" "));
    figure.querySelector(".area").dataset.mm2 = found.left + found.right;
    write("shown-amplitude", label);
    write("area", atLeast + (found.left + found.right).toFixed(2));
    write("depth", atLeast + 10 * Math.round(found.depth / 10));
    write("fibers", [found.left, found.right].map((area) => (area * data.fibersPerMm2).toFixed(0)).join(" / "));
    write("roots", program.roots.some((threshold) => threshold <= amplitude) ? "fire" : "silent");
    slider.setAttribute("aria-valuetext", label);
  }

  function goTo(key) {
    const program = data.programs[select.selectedIndex];
    figures.forEach((figure, k) => figure.classList.toggle("chosen", k === select.selectedIndex));
    slider.disabled = program.dt === null;
    slider.max = 1.25 * program.dt;
    slider.value = program[key];
    draw(program[key]);
  }

  select.addEventListener("change", () => goTo("dt"));
  slider.addEventListener("input", () => draw(Number(slider.value)));
  for (const key of ["pt", "dt"]) document.getElementById("to-" + key).addEventListener("click", () => goTo(key));
  document.getElementById("controls").hidden = false;
  document.getElementById("activation").classList.add("live");
  goTo("dt");
})();
