// From marks to the table that a case reads. Nothing here touches the page.
// A point is [x, y] in the film's pixels. Once upright, x runs to the viewer's right and y to the feet.

const SAMPLES = 24; // of the midline, between two of its knots
const BEYOND = 0.5; // of a vertebra: how far past the outermost disc a case takes a contact
// Assumed: the bounds past which a measure is doubted.
const HEIGHT_SHARES = [0.65, 1.4]; // of a vertebra's usual height
const HEIGHT_STEP = 1.4; // between neighbours
const SCALES_DIFFER = 0.1, MAGNIFICATIONS = [0.95, 2], FURTHEST_MM = 10;
const ROTATED_MM = 1; // between the discs' midline and the pedicles'

const minus = (a, b) => [a[0] - b[0], a[1] - b[1]];
const plus = (a, b, times = 1) => [a[0] + times * b[0], a[1] + times * b[1]];
const distance = (a, b) => Math.hypot(...minus(a, b));
const sum = values => values.reduce((a, b) => a + b, 0);
const mean = values => sum(values) / values.length;
const spread = values => Math.max(...values) - Math.min(...values);
const within = (value, [low, high]) => low <= value && value <= high;
const pairsOf = list => list.flatMap((one, k) => list.slice(k + 1).map(other => [one, other]));
const downward = (a, b) => a[1] - b[1];

/** After that many quarter turns clockwise. */
function turned([x, y], turns) {
  return [[x, y], [-y, x], [-x, -y], [y, -x]][(turns + 4) % 4];
}

/** A typed number above 0, with either decimal mark; otherwise null. */
function positive(text) {
  const value = Number(text.replace(",", "."));
  return value > 0 && Number.isFinite(value) ? value : null;
}

/** Points on a cubic Hermite curve through the knots, so that it follows a scoliosis. */
function curveThrough(knots) {
  const tangents = knots.map((_, k) => {
    const before = knots[Math.max(k - 1, 0)], after = knots[Math.min(k + 1, knots.length - 1)];
    return plus([0, 0], minus(after, before), 1 / distance(after, before));
  });
  const points = [knots[0]];
  knots.slice(1).forEach((end, k) => {
    const chord = distance(end, knots[k]);
    for (let step = 1; step <= SAMPLES; step++) {
      const t = step / SAMPLES;
      const onChord = plus(knots[k], minus(end, knots[k]), t * t * (3 - 2 * t));
      points.push(plus(plus(onChord, tangents[k], chord * t * (1 - t) ** 2), tangents[k + 1], chord * t * t * (t - 1)));
    }
  });
  return points;
}

/** How far `down` the line a point lies, and how far to the viewer's `right`. Its ends run on straight. */
function locate(line, point) {
  let best = { gap: Infinity }, travelled = 0;
  line.slice(1).forEach((end, k) => {
    const length = distance(end, line[k]), way = plus([0, 0], minus(end, line[k]), 1 / length);
    const [x, y] = minus(point, line[k]);
    const along = Math.min(Math.max(x * way[0] + y * way[1], k ? 0 : -Infinity), k < line.length - 2 ? length : Infinity);
    const foot = plus(line[k], way, along), gap = distance(point, foot);
    if (gap < best.gap) best = { gap, foot, down: travelled + along, right: x * way[1] - y * way[0] };
    travelled += length;
  });
  return best;
}

/** The vertebra that holds a place down the midline, counted from the top; or else the nearest. */
function vertebraAt(bounds, down) {
  return bounds.slice(1, -1).filter(bound => bound <= down).length;
}

/** It runs midway between each pair of pedicles, and beyond those parallel to the discs. */
function midlineOf(discs, pedicles) {
  const ofDiscs = curveThrough(discs), bounds = discs.map(disc => locate(ofDiscs, disc).down);
  const groups = discs.slice(1).map(() => []);
  for (const point of pedicles) {
    const place = locate(ofDiscs, point);
    if (within(place.down, [bounds[0], bounds.at(-1)])) groups[vertebraAt(bounds, place.down)].push({ point, ...place });
  }
  const isPair = group => group.length === 2 && group[0].right * group[1].right < 0;
  const middles = groups.filter(isPair).map(([a, b]) => plus(a.point, minus(b.point, a.point), 0.5));
  if (!middles.length) return { line: ofDiscs, paired: 0, aside: 0 };
  const shifted = (some, middle) => some.map(disc => plus(disc, minus(middle, locate(ofDiscs, middle).foot)));
  const above = discs.slice(0, groups.findIndex(isPair) + 1), below = discs.slice(groups.findLastIndex(isPair) + 1);
  const knots = [...shifted(above, middles[0]), ...middles, ...shifted(below, middles.at(-1))];
  return { line: curveThrough(knots), paired: 2 * middles.length, aside: mean(middles.map(own => locate(ofDiscs, own).right)) };
}

/** The midline and the named vertebrae, or null. What is amiss goes to `said`. */
function spineOf(state, given, marks, said) {
  const of = kind => marks.filter(mark => mark.kind === kind).sort((a, b) => downward(a.at, b.at));
  const discs = of("discs"), points = discs.map(mark => mark.at), pedicles = of("pedicles");
  if (discs.length < 2) {
    said.missing.push("Mark two discs or more.");
    return null;
  }
  if (points.slice(1).map((point, k) => minus(point, points[k])).some(([x, y]) => Math.abs(x) >= y)) {
    said.missing.push("Two discs lie side by side. Delete one, or turn the film until the head is at the top.");
    return null;
  }
  const { line, paired, aside } = midlineOf(points, pedicles.map(mark => mark.at));
  if (paired < pedicles.length) said.missing.push("Give each vertebra between the discs both of its pedicles, or neither.");
  else if (!paired) said.doubts.push("No pedicles are marked, so the midline runs through the discs. If the spine is rotated, that is off to one side.");

  const levels = given.levels.filter(name => state.hasT13 || name !== "T13");
  const named = discs.slice(0, -1).findIndex(mark => mark.id === state.named?.disc), place = levels.indexOf(state.named?.level);
  const isNamed = named >= 0 && place >= 0, places = points.map(point => locate(line, point));
  const vertebrae = discs.slice(1).map((_, k) => ({
    disc: discs[k].id, // the one above it
    name: isNamed ? levels[place + k - named] : undefined,
    height: places[k + 1].down - places[k].down,
    middle: plus(places[k].foot, minus(places[k + 1].foot, places[k].foot), 0.5),
  }));
  if (!isNamed) said.missing.push("Name a vertebra.");
  else if (vertebrae.some(own => !own.name)) said.missing.push(`The names run past ${levels[0]} or ${levels.at(-1)}. Correct them, or delete a disc.`);
  if (vertebrae.slice(1).some((own, k) => !within(own.height / vertebrae[k].height, [1 / HEIGHT_STEP, HEIGHT_STEP]))) {
    said.doubts.push("One vertebra is much higher than its neighbour. Was a disc skipped, or marked twice?");
  }
  return { line, aside, levels, vertebrae, bounds: places.map(own => own.down) };
}

/** Each with the numbers of its contacts, and those that are marked. */
function leadsOf(state, given, marks) {
  let first = state.firstContact;
  return state.leads.map((lead, k) => {
    const shape = new Map(given.models).get(lead.model), tip = first;
    const own = marks.filter(mark => mark.lead === lead.id).sort((a, b) => a.index - b.index);
    first += shape.length;
    const contacts = own.map(mark => ({ ...shape[mark.index], at: mark.at, number: tip + mark.index }));
    return { ...lead, title: `Lead ${k + 1}`, tip, count: shape.length, contacts };
  });
}

/** Millimetres in the patient for each pixel, by least squares. A paddle curves, so only its columns count. */
function scaleOfLeads(leads) {
  const pairs = leads.flatMap(lead => pairsOf(lead.contacts)).filter(([a, b]) => a.across === b.across);
  const lengths = pairs.map(([a, b]) => [Math.abs(a.along - b.along), distance(a.at, b.at)]);
  const scale = sum(lengths.map(([mm]) => mm * mm)) / sum(lengths.map(([mm, pixels]) => mm * pixels));
  return Number.isFinite(scale) ? scale : null;
}

function scaleOf(state, marks, leads, said) {
  const [pixelMm, magnification, rulerMm] = [state.pixelMm, state.magnification, state.rulerMm].map(positive);
  const ends = marks.filter(mark => mark.kind === "ruler").map(mark => mark.at);
  const scales = {
    leads: scaleOfLeads(leads),
    pixels: pixelMm && magnification && pixelMm / magnification,
    ruler: rulerMm && ends.length === 2 && distance(...ends) && rulerMm / distance(...ends),
  };
  const mm = scales[state.scaleFrom] || null;
  if (!mm) {
    said.missing.push({
      leads: "For the scale, mark two contacts in one column of a lead.",
      pixels: "For the scale, give the pixels' size and the magnification.",
      ruler: "For the scale, mark both ends of the ruler and give its length.",
    }[state.scaleFrom]);
  }
  const other = state.scaleFrom === "leads" ? scales.pixels : mm, implied = scales.leads && pixelMm && pixelMm / scales.leads;
  const check = "Check the lead's model and the contacts' numbers.";
  if (scales.leads && other && Math.abs(scales.leads / other - 1) > SCALES_DIFFER) {
    const source = state.scaleFrom === "ruler" ? "ruler" : "pixels' size";
    said.doubts.push(`A pixel is ${scales.leads.toPrecision(3)} mm by the contacts' spacing, and ${other.toPrecision(3)} mm by the ${source}. ${check}`);
  } else if (implied && !within(implied, MAGNIFICATIONS)) {
    said.doubts.push(`The contacts' spacing implies a magnification of ${implied.toFixed(2)}. ${check}`);
  }
  return { mm, implied };
}

/** The lead with its direction, and its contacts as rows of the table. */
function measuredLead(lead, spine, mm, leftOn, given, said) {
  const rows = lead.contacts.map(contact => {
    const { down, right } = locate(spine.line, contact.at), k = vertebraAt(spine.bounds, down);
    const fraction = (down - spine.bounds[k]) / spine.vertebrae[k].height;
    return { ...contact, level: spine.vertebrae[k].name, fraction, downMm: down * mm, lateralMm: -leftOn * right * mm };
  });
  const trend = (x, y) => sum(pairsOf(rows).map(([a, b]) => (a[x] - b[x]) * (a[y] - b[y])));
  const retrograde = trend("along", "downMm") < 0, sign = retrograde ? -1 : 1;

  const outside = Math.max(...rows.map(row => Math.abs(row.fraction - 0.5))) - 0.5;
  if (outside > 0) (outside > BEYOND ? said.missing : said.doubts).push(`${lead.title} reaches past the marked discs. Mark the next disc.`);
  const misfit = spread(rows.map(row => row.downMm - sign * row.along));
  if (misfit > given.notedMm) {
    const text = `${lead.title}: the marks differ from the model's spacing by ${misfit.toFixed(1)} mm. Check its model, the numbers and the scale.`;
    (misfit > given.refusedMm ? said.missing : said.doubts).push(text);
  }
  // Only contacts of about one height are compared, so that a slant does not pass for a change of column.
  const beside = pairsOf(rows).filter(([a, b]) => a.across !== b.across && Math.abs(a.along - b.along) < 3 * Math.abs(a.across - b.across));
  if (sign * sum(beside.map(([a, b]) => (a.across - b.across) * (a.lateralMm - b.lateralMm))) < 0) {
    const side = retrograde ? "right" : "left";
    said.missing.push(`${lead.title}: this paddle's first column must lie on the patient's ${side}. Check left and right, and then the numbers.`);
  }
  if (rows.some(row => Math.abs(row.lateralMm) > FURTHEST_MM)) said.doubts.push(`${lead.title} lies over ${FURTHEST_MM} mm from the midline, and so probably beside the canal.`);
  if (retrograde) said.doubts.push(`${lead.title} has its tip toward the feet. If it was not laid retrograde, the film is upside down or the numbers are reversed.`);
  return { ...lead, rows, retrograde, lateralMm: mean(rows.map(row => row.lateralMm - sign * row.across)) };
}

/** All that follows from the state. Nothing may be saved while something is `missing`. */
function measure(state, given) {
  const said = { missing: [], doubts: [] }, { statedLeft } = given.film;
  const marks = state.marks.map(mark => ({ ...mark, at: turned(mark.at, state.turns) }));
  if (!state.leftOn) said.missing.push("Say on which side the patient's left is.");
  else if (statedLeft && turned(statedLeft, state.turns)[0] !== state.leftOn) {
    said.doubts.push("The DICOM header puts the patient's left elsewhere. Headers can be wrong; look at the film's marker again.");
  }
  const spine = spineOf(state, given, marks, said), leads = leadsOf(state, given, marks);
  for (const { title, contacts, count } of leads) {
    const hasDirection = spread(contacts.map(own => own.along)) >= given.notedMm || contacts.length === count;
    if (!hasDirection) said.missing.push(`${title}: mark two contacts or more, at different heights.`);
  }
  if (sum(leads.map(lead => lead.count)) > given.mostContacts) said.missing.push(`A case takes up to ${given.mostContacts} contacts. Remove a lead.`);
  const scale = scaleOf(state, marks, leads, said);
  if (said.missing.length) return { ...said, spine, leads, scale, measured: [] };

  const odd = spine.vertebrae.find(own => !within(own.height * scale.mm / given.usualHeightMm[own.name], HEIGHT_SHARES));
  if (odd) {
    const heights = `${(odd.height * scale.mm).toFixed(0)} mm high, and usually ${given.usualHeightMm[odd.name]} mm`;
    said.doubts.push(`${odd.name} is ${heights}. Check the discs, the lead's model and the scale.`);
  }
  const asideMm = Math.abs(spine.aside) * scale.mm;
  if (asideMm > ROTATED_MM) {
    said.doubts.push(`The pedicles' midline is ${asideMm.toFixed(1)} mm from the discs'. If the spine is rotated on this film, the leads are off sideways by about as much.`);
  }
  const measured = leads.map(lead => measuredLead(lead, spine, scale.mm, state.leftOn, given, said));
  return { ...said, spine, leads, scale, measured };
}

function tableText(measured) {
  const cell = text => `"${text.replace(/^[=+@-]/, "'$&").replaceAll('"', '""')}"`; // a spreadsheet runs no formula
  const lines = measured.flatMap(lead => lead.rows.map(row =>
    [row.number, row.level, row.fraction.toFixed(4), row.lateralMm.toFixed(2), lead.tip, cell(lead.model)].join(",")));
  return ["contact,level,fraction,lateral_mm,tip_contact,model", ...lines, ""].join("\n");
}

/** It begins with a new line, in case the file's last one has no end. */
function caseLines(measured, fileName) {
  return measured.map(lead => [
    "",
    `[[leads]]  # contacts ${lead.tip} to ${lead.tip + lead.count - 1}`,
    `model = ${JSON.stringify(lead.model)}`,
    `xray = "${fileName}"`,
    ...(lead.retrograde ? ["retrograde = true"] : []),
    "",
  ].join("\n")).join("");
}
