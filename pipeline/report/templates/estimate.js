"use strict";
// Any program's thresholds in mA, from the linear model of pipeline/analysis/programmer.py.
function makeEstimate(data, model) {
  const count = data.names.length, strips = data.areas[0].length, depths = data.areas.length;
  const columns = wholeNumbers(model.columns), roots = wholeNumbers(model.roots), ownFibers = wholeNumbers(model.ownFibers);

  function wholeNumbers(base64) {
    const text = atob(base64), values = new Int16Array(text.length / 2);
    for (let k = 0; k < values.length; k++) values[k] = text.charCodeAt(2 * k) | (text.charCodeAt(2 * k + 1) << 8);
    return values;
  }

  // Gauss-Jordan with pivoting. Each row ends with its right-hand side.
  function solve(rows) {
    rows.forEach((_, k) => {
      const best = rows.reduce((so, row, i) => (i > k && Math.abs(row[k]) > Math.abs(rows[so][k]) ? i : so), k);
      [rows[k], rows[best]] = [rows[best], rows[k]];
      for (const row of rows) {
        const factor = row === rows[k] ? 0 : row[k] / rows[k][k];
        rows[k].forEach((value, j) => { row[j] -= factor * value; });
      }
    });
    return rows.map((row, k) => row[rows.length] / row[k]);
  }

  // At a total of 1 mA. A contact with a share carries that; the others of a side are wired together.
  // The unknowns are the currents, and then the voltage of each side.
  function currentsOf(active) {
    const sides = [1, -1];
    const equations = active.map((own, k) => (own.share === null
      ? [...active.map((other) => data.resistance[own.index][other.index]), ...sides.map((sign) => -(sign === own.sign)), 0]
      : [...active.map((_, j) => +(j === k)), 0, 0, own.sign * own.share]));
    const totals = sides.map((sign) => (active.some((own) => own.sign === sign && own.share === null)
      ? [...active.map((own) => +(own.sign === sign)), 0, 0, sign]
      : [...active.map(() => 0), ...sides.map((other) => +(other === sign)), 0]));
    return solve([...equations, ...totals]).slice(0, active.length);
  }

  function withEqualShares(active) {
    return active.map((own) => ({ ...own, share: own.share ?? 1 / active.filter((other) => other.sign === own.sign).length }));
  }

  // 1 / threshold of each fiber, whose `nodes` rows follow each other in `table`.
  function excitabilities(table, nodes, population, active, currents) {
    const found = new Float64Array(table.length / count / nodes), reverse = model.reverseShares[population];
    for (let row = 0; row < found.length * nodes; row++) {
      let sum = 0;
      for (let k = 0; k < active.length; k++) sum += table[row * count + active[k].index] * currents[k];
      const fiber = Math.floor(row / nodes);
      found[fiber] = Math.max(found[fiber], model.scales[population] * Math.max(sum, -reverse * sum));
    }
    return found;
  }

  function perceived(layers) {
    const counted = layers.flatMap((layer, j) => Array(data.layersEach[j]).fill(layer).flat()).sort((a, b) => b - a);
    return 1 / counted[Math.max(Math.ceil(data.perceptionFraction * counted.length) - 1, 0)];
  }

  // `active` lists each contact that is on, with its index, its sign, and its share or null.
  return function estimate(active, discomfortRatio) {
    const currents = currentsOf(data.device?.hasOwnSources ? withEqualShares(active) : active);
    const flat = excitabilities(columns, model.nodes, 0, active, currents);
    const layers = Array.from({ length: depths }, (_, j) => [...flat.subarray(j * strips, (j + 1) * strips)]);
    const beyond = data.knots[1] / (data.knots[2] - data.knots[1]);
    const surface = layers[0].map((top, i) => Math.max(top + beyond * (top - layers[1][i]), 0));
    const ofRoots = new Float64Array(model.rootOwners.at(-1) + 1); // the owners ascend
    excitabilities(roots, 1, 1, active, currents).forEach((ofNode, k) => {
      ofRoots[model.rootOwners[k]] = Math.max(ofRoots[model.rootOwners[k]], ofNode);
    });
    const ptColumns = perceived(layers), ptRoots = 1 / Math.max(0, ...ofRoots);
    const pt = Math.min(ptColumns, ptRoots, 1 / Math.max(0, ...excitabilities(ownFibers, 1, 2, active, currents)));
    const volts = active.map((own) => active.reduce((sum, other, j) => sum + data.resistance[own.index][other.index] * currents[j], 0));
    return {
      pt,
      dt: discomfortRatio * pt,
      ptColumns,
      ptRoots,
      kilohm: volts.reduce((sum, own, k) => sum + own * currents[k], 0),
      peakKilohm: Math.max(...volts) - Math.min(...volts), // see Drive.peak_factor
      excitability: [surface, ...layers],
      roots: ofRoots,
      currents: data.names.map((_, index) => currents[active.findIndex((own) => own.index === index)] ?? 0),
    };
  };
}
