// The programmer's body map, in the element `where`.
// The model is that of pipeline/stages/somatotopy.py, and the shading that of pipeline/report/body.py.
function makeBodyMap(data, where) {
  const sum = (values) => values.reduce((so, value) => so + value, 0);
  const dot = (one, other) => sum(one.map((value, k) => value * other[k]));
  const bySegment = (value) => data.sides.map((_, side) => data.segments.map((_, segment) => value(side, segment)));
  const patches = [...where.querySelectorAll("[data-segment]")].map((shape) => ({
    shape,
    side: data.sides.indexOf(shape.dataset.side),
    part: data.parts.find((part) => part.name === shape.dataset.part),
    segment: data.segments.indexOf(shape.dataset.segment),
  }));

  // Each contact that draws current, with its share of it.
  function cathodesOf(currents) {
    const total = sum(currents.filter((current) => current < 0));
    return currents.map((current, index) => ({ index, share: current / total })).filter((own) => own.share > data.noCurrent);
  }

  // As Somatotopy.reach. `rootlets` has each root fiber's amplitude over its threshold.
  function reachOf(cathodes, thicknessMm, rootlets) {
    const weighted = (value) => sum(cathodes.map((own) => own.share * value(own.index)));
    const covered = thicknessMm.map((thickness) => Math.min(thickness / data.coveredDepthMm, 1));
    const fibers = data.segments.map((_, segment) => weighted((contact) => data.fibers[contact][segment]));
    const columns = bySegment((side, segment) => weighted((contact) => dot(covered, data.inStrips[contact][side][segment])) / (fibers[segment] || 1));
    const roots = bySegment(() => 0), excess = bySegment(() => 0);
    for (const [side, segment, fiber, share] of data.rootlets) {
      const own = Math.max((rootlets[fiber] ?? 0) - 1, 0);
      roots[side][segment] += share * Math.min(own / (data.wholeRootlet - 1), 1);
      excess[side][segment] = Math.max(excess[side][segment], own);
    }
    const fired = bySegment((side, segment) => fibers[segment] * (1 - (1 - columns[side][segment]) * (1 - roots[side][segment])));
    return { fibers, columns, fired, excess };
  }

  function shade(reach) {
    for (const { shape, side, part, segment } of patches) {
      const number = part.isBySegment ? part.shares[segment] * reach.fired[side][segment] : dot(part.shares, reach.fired[side]);
      const value = data.hasLevels ? number : reach.columns[side][segment];
      const fill = data.fills[data.steps.filter((step) => value >= step).length];
      if (fill !== shape.getAttribute("fill")) shape.setAttribute("fill", fill);
    }
    for (const dots of where.querySelectorAll(".by-roots")) {
      const own = patches.filter(({ shape, side, segment }) => reach.excess[side][segment] > 0 && dots.parentNode.contains(shape));
      dots.setAttribute("d", own.map(({ shape }) => shape.getAttribute("d")).join(" "));
    }
  }

  function listParts(reach) {
    const rows = data.parts
      .map((part) => ({ part, numbers: reach.fired.map((ofSide) => dot(part.shares, ofSide)) }))
      .filter(({ numbers }) => Math.max(...numbers) >= data.steps[0])
      .sort((one, other) => Math.max(...other.numbers) - Math.max(...one.numbers));
    where.querySelector("tbody").innerHTML = rows.slice(0, data.mostListed).map(({ part, numbers }) => {
      const cells = numbers.map((number) => `<td>${number.toFixed(0)} <small>(${Math.round((100 * number) / dot(part.shares, reach.fibers))}\u00a0%)</small></td>`);
      return `<tr><td class="text">${part.name[0].toUpperCase() + part.name.slice(1)}</td>${cells.join("")}</tr>`;
    }).join("");
  }

  // As roots_in_words in data/body.py.
  function rootsInWords(reach) {
    const fired = bySegment((side, segment) => ({ side, segment, excess: reach.excess[side][segment] })).flat()
      .filter((root) => root.excess > 0).sort((one, other) => other.excess - one.excess);
    const words = fired.slice(0, data.rootsInFull).map(({ side, segment }) => data.rootsInWords[side][segment]);
    const rest = fired.slice(data.rootsInFull).map(({ side, segment }) => data.sides[side] + " " + data.segments[segment]);
    return [...words, ...(rest.length ? ["then " + rest.join(", ")] : [])].join("; ");
  }

  const highestOf = (cathodes) => cathodes.map((own) => own.index).sort((one, other) => data.contactS[other] - data.contactS[one])[0];

  // The roots that fire in words, how many fibers fire on each side, and the highest cathode.
  function describe(currents, thicknessMm, rootlets) {
    const cathodes = cathodesOf(currents), reach = reachOf(cathodes, thicknessMm, rootlets);
    const bySide = reach.fired.map((ofSide) => sum(data.parts.map((part) => dot(part.shares, ofSide))));
    return { roots: rootsInWords(reach), bySide, highestCathode: highestOf(cathodes) };
  }

  // With no program, all three are empty. It returns the roots that fire, in words.
  function draw(currents, thicknessMm, rootlets) {
    const cathodes = cathodesOf(currents);
    const why = data.whyUnmapped[highestOf(cathodes)] ?? (data.whyUnmapped.every(Boolean) ? data.whyUnmapped[0] : "");
    where.querySelector(".unmapped span").textContent = why;
    where.querySelector(".unmapped").hidden = !why;
    where.querySelector(".mapped").hidden = Boolean(why);
    if (why) return "";
    const reach = reachOf(cathodes, thicknessMm, rootlets);
    shade(reach);
    if (data.hasLevels) listParts(reach);
    return rootsInWords(reach);
  }

  return { describe, draw };
}
