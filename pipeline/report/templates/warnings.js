// What a run would say of a program, by the conditions of pipeline/stages/program_warnings.py.
// Its texts and its limits are in `data`.

// As Python's str.format, for the formats that those texts use.
function filled(text, values) {
  return text.replace(/\{(\w+)(?::(?:\.(\d))?([fg%]))?\}/g, (_, name, digits, kind) => {
    const value = values[name];
    if (kind === "f") return value.toFixed(digits);
    if (kind === "%") return (100 * value).toFixed(digits) + "%";
    return kind ? Number(value.toPrecision(digits ?? 6)) : value;
  });
}

// One mA in the program's own unit.
const unitsPerMa = (program, kilohm) => (program.voltsEach ? kilohm / program.voltsEach : 1);

// The charge of one phase on the most loaded contact, as in pipeline/stages/charge.py.
function chargeAt(data, program, found, ma) {
  const charges = data.areasCm2.map((_, k) => ma * Math.abs(found.currents[k]) * data.models[program.model].phaseChargeMs);
  const densities = charges.map((charge, k) => charge / data.areasCm2[k]);
  return { density: Math.max(0, ...densities), k: Math.log10(Math.max(0, ...charges.map((charge, k) => charge * densities[k]))) };
}

// Those of the current and the voltage that the stimulator cannot give, in words.
function beyondSupply(data, program, found, ma) {
  const volts = ma * (data.device ? found.peakKilohm : found.kilohm);
  return [[ma, program.supply.most_ma, "mA"], [volts, program.supply.most_v, "V on a stimulator"]]
    .filter(([needed, most]) => most && needed > most * (1 + 1e-9))
    .map(([needed, , unit]) => `${needed.toFixed(1)} ${unit}`);
}

// `found` is an estimate, in mA, with what fires at DT. Its `amplitude` is null if it is run at DT.
function* warningsOf(data, program, found) {
  const said = (code, values, clause = code) => ({ code, text: filled(data.clauses[clause], values) });
  const { unit, supply } = program, perMa = unitsPerMa(program, found.kilohm);
  const ma = found.amplitude ?? found.dt, at = found.amplitude === null ? "DT" : "its amplitude";

  if (found.byConus && !found.hasArea) {
    yield said("no-columns", { place: found.byConus, roots: found.namedRoots });
  } else {
    for (const [fibers, threshold] of [["dorsal-column", found.ptColumns], ["dorsal-root", found.ptRoots]]) {
      if (threshold * perMa > data.highestTried) yield said("no-threshold", { fibers, unit });
    }
    if (found.ptRoots <= found.ptColumns) yield said("roots-fire-first", { which: found.namedRoots && ": " + found.namedRoots });
  }

  const needs = (found.amplitude === null ? [["perception", found.pt], ["DT", found.dt]] : [[at, ma]])
    .map(([name, own]) => [name, beyondSupply(data, program, found, own)])
    .filter(([, beyond]) => beyond.length).map(([name, beyond]) => `${name} needs ${beyond.join(" and ")}`);
  if (needs.length) yield said("beyond-stimulator", { ...supply, needs: needs.join(", and ") });
  const charge = chargeAt(data, program, found, ma), most = data.device?.mostDensity;
  if (most && charge.density > most) yield said("beyond-stimulator", { ...charge, at, most, device: data.device.name }, "beyond-density");
  const passed = Object.entries(data.flagged).filter(([name, [limit]]) => charge[name] > limit).map(([, [, words]]) => words);
  if (passed.length) yield said("high-charge", { ...charge, at, limits: passed.join(" and that of ") });

  if (data.ownFibers && found.pt < Math.min(found.ptColumns, found.ptRoots)) yield said("own-fibers-first", { name: data.ownFibers });
  if (found.isTooDeep) yield said("region-too-deep", {});
  if (ma < found.pt) yield said("below-perception", { share: ma / found.pt });
  if (ma > found.dt * (1 + 1e-9)) yield said("above-discomfort", { excess: ma / found.dt - 1, dt: found.dt * perMa, unit });
  if (program.unusualMa && ma > program.unusualMa) yield said("amplitude-unusual", { ma });
}
