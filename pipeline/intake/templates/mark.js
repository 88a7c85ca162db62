// The page's state, its controls, and the marks drawn on the film.

const FILE_NAME = "xray.csv";
const LEAD_COLOURS = ["#ff9d3c", "#3ddc97", "#ff8fd0", "#c3b1ff"], BONE_COLOUR = "#6cc5ff", RULER_COLOUR = "#f0e442";
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const byId = id => document.getElementById(id);
const all = selector => [...document.querySelectorAll(selector)];
const given = JSON.parse(byId("given").textContent), stage = byId("stage");
const numberText = value => (value ? String(Number(value.toPrecision(5))) : "");

let lastId = 0;
// All that Undo restores.
let state = {
  turns: 0,
  leftOn: 0, // the patient's left is on the viewer's left (-1) or right (1); only the user sets it
  marks: [], // each has an id, a kind and a point `at`; a contact also its lead's id and its index there
  named: null, // a level, and the id of the disc above it
  hasT13: false,
  firstContact: given.firstContact,
  leads: given.leads.map(model => ({ id: ++lastId, model })),
  next: { lead: 1, index: 0 }, // the contact that a click marks; null once all are
  scaleFrom: "leads",
  pixelMm: numberText(given.film.pixelMm),
  magnification: numberText(given.film.magnification),
  rulerMm: "",
};
const past = [], future = [];
let tool = "discs", selectedId = null, found = measure(state, given), savedTable = null;
let confirmedFor = null; // the orientation that the user confirmed

const orientation = () => `${state.turns} ${state.leftOn}`;
const selected = () => state.marks.find(mark => mark.id === selectedId);
const ofTool = () => state.marks.filter(mark => mark.kind === tool);
const contactMark = (lead, index) => state.marks.find(mark => mark.lead === lead && mark.index === index);
const canSave = () => confirmedFor === orientation() && !found.missing.length;
const leadColour = id => LEAD_COLOURS[state.leads.findIndex(lead => lead.id === id) % LEAD_COLOURS.length];
const contactNumber = ({ lead, index }) => found.leads.find(own => own.id === lead).tip + index;

// Changes

/** `isStep` is false for the rest of a drag, which Undo takes back as a whole. */
function change(edit, isStep = true) {
  if (isStep) past.push(structuredClone(state));
  future.length = 0;
  edit();
  update();
}

function travel(from, to) {
  if (!from.length) return;
  to.push(state);
  state = from.pop();
  update();
}

/** The first unmarked contact after this one, or else the first of all. */
function nextUnmarked(after) {
  const contacts = leadsOf(state, given, []).flatMap(lead => Array.from({ length: lead.count }, (_, index) => ({ lead: lead.id, index })));
  const start = contacts.findIndex(own => own.lead === after?.lead && own.index === after?.index) + 1;
  return [...contacts.slice(start), ...contacts].find(own => !contactMark(own.lead, own.index)) ?? null;
}

const isOnFilm = ([x, y]) => within(x, [0, given.film.width]) && within(y, [0, given.film.height]);

function markNear(point, reach) {
  const nearest = ofTool().sort((a, b) => distance(a.at, point) - distance(b.at, point))[0];
  return nearest && distance(nearest.at, point) <= reach ? nearest : null;
}

function tapped(at, mark) {
  const isFull = tool === "contacts" ? !state.next : tool === "ruler" && ofTool().length === 2;
  if (mark || isFull || !isOnFilm(at)) {
    selectedId = mark?.id;
    return update();
  }
  change(() => {
    selectedId = ++lastId;
    state.marks.push({ id: selectedId, kind: tool, at, ...(tool === "contacts" ? state.next : {}) });
    if (tool === "contacts") state.next = nextUnmarked(state.next);
  });
}

function dragged({ id }, shift, isFirst) {
  selectedId = id;
  const mark = selected();
  if (mark) change(() => { if (isOnFilm(plus(mark.at, shift))) mark.at = plus(mark.at, shift); }, isFirst);
}

function nudge(key, isFirst = true) {
  if (selected()) dragged(selected(), viewer.inFilm(ARROWS[key]), isFirst);
}

function deleteSelected() {
  const mark = selected();
  if (!mark) return;
  change(() => {
    state.marks = state.marks.filter(own => own !== mark);
    if (mark.kind === "contacts") state.next = { lead: mark.lead, index: mark.index };
  });
}

function selectNext() {
  const own = ofTool(), mark = own[(own.indexOf(selected()) + 1) % own.length];
  if (!mark) return;
  selectedId = mark.id;
  viewer.centreOn(mark.at);
  update();
}

function chooseContact(lead, index) {
  tool = "contacts";
  selectedId = contactMark(lead, index)?.id;
  if (!selectedId) state.next = { lead, index };
  update();
}

/** Marks of contacts that no longer exist go with them. */
function changeLeads(edit) {
  change(() => {
    edit();
    const counts = new Map(leadsOf(state, given, []).map(lead => [lead.id, lead.count]));
    state.marks = state.marks.filter(mark => mark.kind !== "contacts" || mark.index < counts.get(mark.lead));
    state.next = nextUnmarked(null);
  });
}

// Drawing

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS(byId("marks").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function drawMarks() {
  const upright = point => viewer.toStage(turned(point, -state.turns)), shapes = [];
  const line = (points, stroke) => shapes.push(shape("polyline", { points: points.join(" "), stroke, "stroke-width": 1, "stroke-dasharray": "4 5" }));
  const label = (text, [x, y], side, fill) => shapes.push(shape("text", { x, y, fill, "text-anchor": side < 0 ? "end" : "start" }, text));
  if (found.spine) {
    line(found.spine.line.map(upright), BONE_COLOUR);
    const { middle, height } = found.spine.vertebrae[0], aside = distance(upright(middle), upright(plus(middle, [height, 0])));
    for (const own of found.spine.vertebrae) label(own.name ?? "?", plus(upright(own.middle), [-aside, 0]), -1, BONE_COLOUR);
  }
  line(state.marks.filter(mark => mark.kind === "ruler").map(mark => viewer.toStage(mark.at)), RULER_COLOUR);
  for (const mark of state.marks) {
    const [x, y] = viewer.toStage(mark.at);
    const stroke = mark.kind === "contacts" ? leadColour(mark.lead) : mark.kind === "ruler" ? RULER_COLOUR : BONE_COLOUR;
    const d = {
      discs: "m-26 0h22m8 0h22m-26 -4v8",
      pedicles: "m0 -7l7 7l-7 7l-7 -7z",
      contacts: "m-5 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0",
      ruler: "m-7 0h14m-7 -7v14",
    }[mark.kind];
    shapes.push(shape("path", { d: `M${x} ${y}${d}`, stroke, "data-kind": mark.kind }));
    if (mark.id === selectedId) shapes.push(shape("circle", { cx: x, cy: y, r: 11, stroke: "white" }));
    if (mark.kind === "contacts") {
      const side = found.spine && locate(found.spine.line, turned(mark.at, state.turns)).right < 0 ? -1 : 1;
      label(contactNumber(mark), [x + 13 * side, y], side, stroke);
    }
  }
  byId("marks").replaceChildren(...shapes);
}

/** Controls are made anew, so the keyboard's focus is handed on by id. */
function refill(id, children) {
  const focused = byId(id).contains(document.activeElement) && document.activeElement.id;
  byId(id).replaceChildren(...children);
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

function choice(id, names, value, chosen) {
  const options = names.map(name => element("option", { value: name, selected: name === value }, name || "choose"));
  return element("select", { id, onchange: event => chosen(event.target.value) }, ...options);
}

function vertebraControls({ disc, name }, k) {
  const id = `vertebra-${k}`, rename = level => change(() => { state.named = { disc, level }; });
  return [element("label", { htmlFor: id }, k ? "Below it" : "Top vertebra"), choice(id, ["", ...found.spine.levels], name ?? "", rename)];
}

function leadControls(lead, k) {
  const models = choice(`model-${k}`, given.models.map(([name]) => name), lead.model, model => changeLeads(() => { state.leads[k].model = model; }));
  models.setAttribute("aria-label", `Model of ${lead.title}`);
  const remove = element("button", { id: `remove-${k}`, disabled: state.leads.length === 1, onclick: () => changeLeads(() => state.leads.splice(k, 1)) }, "Remove");
  const numbers = element("div", { className: "numbers" }, ...Array.from({ length: lead.count }, (_, index) => {
    const number = lead.tip + index, isMarked = Boolean(contactMark(lead.id, index));
    const button = element("button", { id: `contact-${number}`, className: isMarked ? "marked" : "", onclick: () => chooseContact(lead.id, index) }, number);
    button.setAttribute("aria-label", `Contact ${number}, ${isMarked ? "marked" : "not marked"}`);
    button.setAttribute("aria-pressed", tool === "contacts" && state.next?.lead === lead.id && state.next.index === index);
    return button;
  }));
  numbers.style.setProperty("--lead", leadColour(lead.id));
  return [element("p", { className: "row" }, element("b", {}, lead.title), models, remove), numbers];
}

function promptText() {
  if (tool === "discs") return "Click the middle of each disc.";
  if (tool === "pedicles") return "Click the middle of each pedicle, on both sides.";
  if (tool === "ruler") return "Click both ends of a known length at the leads' depth.";
  if (!state.next) return "All contacts are marked. Drag one to move it.";
  const { title } = found.leads.find(lead => lead.id === state.next.lead);
  return `${title}: click contact ${contactNumber(state.next)}${state.next.index ? "" : ", at the tip"}.`;
}

function findingText({ title, tip, count, rows, lateralMm }) {
  const levels = [...rows].sort((a, b) => a.downMm - b.downMm).map(row => row.level), size = Math.abs(lateralMm).toFixed(1);
  const side = size === "0.0" ? "on the midline" : `${size} mm to the patient's ${lateralMm < 0 ? "left" : "right"}`;
  return `${title}, contacts ${tip} to ${tip + count - 1}: ${side}, marked at ${[...new Set([levels[0], levels.at(-1)])].join(" to ")}.`;
}

function scaleText({ mm, implied }) {
  const words = mm ? [`A pixel is ${mm.toPrecision(3)} mm in the patient.`] : [];
  if (implied) words.push(`The contacts' spacing implies a magnification of ${implied.toFixed(2)}.`);
  if (state.scaleFrom === "leads") words.push("The lead is its own ruler, so choose its model with care.");
  if (state.scaleFrom === "pixels") words.push("The magnification is the distance from the source to the detector, over that to the leads.");
  return words.join(" ");
}

// Each control that shows one field of the state, with that field and the type of its value.
const FIELDS = {
  "has-t13": ["hasT13", Boolean], "first-contact": ["firstContact", Number], "scale-from": ["scaleFrom", String],
  "pixel-mm": ["pixelMm", String], "magnification": ["magnification", String], "ruler-mm": ["rulerMm", String],
};
const valueProperty = type => (type === Boolean ? "checked" : "value");

function update() {
  found = measure(state, given);
  if (confirmedFor !== orientation()) confirmedFor = null;
  viewer.turnTo(state.turns);
  drawMarks();

  for (const button of all("[data-tool]")) button.setAttribute("aria-pressed", button.dataset.tool === tool);
  for (const button of all("[data-nudge], #delete")) button.disabled = !selected();
  for (const radio of all("[name=side]")) radio.checked = Number(radio.value) === state.leftOn;
  for (const own of all("[data-scale]")) own.hidden = own.dataset.scale !== state.scaleFrom;
  for (const [id, [field, type]] of Object.entries(FIELDS)) byId(id)[valueProperty(type)] = state[field];
  [byId("undo").disabled, byId("redo").disabled] = [!past.length, !future.length];
  [byId("on-left").textContent, byId("on-right").textContent] = ["LR", "??", "RL"][state.leftOn + 1];
  if (byId("prompt").textContent !== promptText()) byId("prompt").textContent = promptText();
  byId("scale").textContent = scaleText(found.scale);
  refill("vertebrae", found.spine?.vertebrae.flatMap(vertebraControls) ?? []);
  refill("leads", found.leads.flatMap(leadControls));

  const lists = { findings: found.measured.map(findingText), doubts: found.doubts, missing: found.missing };
  for (const [id, texts] of Object.entries(lists)) refill(id, texts.map(text => element("li", {}, text)));
  Object.assign(byId("confirmed"), { checked: confirmedFor !== null, disabled: !state.leftOn });
  byId("save").disabled = byId("result").hidden = !canSave();
  byId("table").textContent = canSave() ? tableText(found.measured) : "";
  byId("lines").textContent = canSave() ? caseLines(found.measured, FILE_NAME).trim() : "";
  byId("copied").textContent = "";
  byId("numbering").textContent = `The case must count from ${state.firstContact}. If it does not, put first_contact = ${state.firstContact} on its first line.`;
}

// Controls

const viewer = createViewer(stage, byId("film"), given.film, { moved: drawMarks, markNear, tapped, dragged });
const frames = [];
let isPaintDue = false;

/** At most once for each frame of the screen, as a large film takes a while. */
function repaint() {
  if (isPaintDue) return;
  isPaintDue = true;
  requestAnimationFrame(async () => {
    const k = Number(byId("frame")?.value ?? 0);
    const values = await (frames[k] ??= unpacked(all(".pixels")[k].textContent));
    isPaintDue = false;
    if (k !== Number(byId("frame")?.value ?? 0)) return repaint();
    viewer.paint(values, { brightness: byId("brightness").valueAsNumber, contrast: byId("contrast").valueAsNumber, inverted: byId("invert").checked });
    if (byId("frame")) byId("frame-number").value = given.film.numbers[k];
    stage.dataset.frame = given.film.numbers[k];
  });
}

function save() {
  if (!canSave()) return;
  savedTable = tableText(found.measured);
  element("a", { href: URL.createObjectURL(new Blob([savedTable], { type: "text/csv" })), download: FILE_NAME }).click();
}

async function copy() {
  try {
    await navigator.clipboard.writeText(caseLines(found.measured, FILE_NAME));
    byId("copied").textContent = "Copied.";
  } catch {
    getSelection().selectAllChildren(byId("lines"));
    byId("copied").textContent = "The lines are selected; copy them yourself.";
  }
}

const CLICKS = {
  "undo": () => travel(past, future),
  "redo": () => travel(future, past),
  "zoom-in": () => viewer.zoomBy(1.5),
  "zoom-out": () => viewer.zoomBy(1 / 1.5),
  "fit": viewer.fit,
  "delete": deleteSelected,
  "turn": () => change(() => Object.assign(state, { turns: (state.turns + 1) % 4, leftOn: 0, named: null })),
  "add-lead": () => changeLeads(() => state.leads.push({ id: ++lastId, model: state.leads.at(-1).model })),
  "reset-window": () => {
    [byId("brightness").value, byId("contrast").value, byId("invert").checked] = [0, 0, false];
    repaint();
  },
  "confirmed": () => {
    confirmedFor = byId("confirmed").checked ? orientation() : null;
    update();
  },
  save,
  copy,
};
for (const [id, action] of Object.entries(CLICKS)) byId(id).onclick = action;
for (const [id, [field, type]] of Object.entries(FIELDS)) {
  byId(id).onchange = event => change(() => { state[field] = type(event.target[valueProperty(type)]); });
}
for (const radio of all("[name=side]")) radio.onchange = () => change(() => { state.leftOn = Number(radio.value); });
for (const input of all("#brightness, #contrast, #invert, #frame")) input.oninput = repaint;
for (const button of all("[data-nudge]")) button.onclick = () => nudge(button.dataset.nudge);
for (const button of all("[data-tool]")) {
  button.onclick = () => {
    [tool, selectedId] = [button.dataset.tool, null];
    if (tool === "ruler" && state.scaleFrom !== "ruler") change(() => { state.scaleFrom = "ruler"; });
    else update();
  };
}

const KEYS = {
  "Enter": () => tapped(viewer.centre(), markNear(viewer.centre(), distance(viewer.inFilm([3, 0]), [0, 0]))),
  "Delete": deleteSelected, "Backspace": deleteSelected, "n": selectNext, "i": () => byId("invert").click(),
  "+": CLICKS["zoom-in"], "=": CLICKS["zoom-in"], "-": CLICKS["zoom-out"], "0": viewer.fit,
};
stage.addEventListener("keydown", event => {
  const { key, repeat } = event, action = KEYS[key] ?? KEYS[key.toLowerCase()];
  if (event.ctrlKey || event.metaKey || event.altKey || !(action || key in ARROWS)) return;
  event.preventDefault();
  if (action) action();
  else if (event.shiftKey) nudge(key, !repeat);
  else viewer.pan(plus([0, 0], ARROWS[key], repeat ? -12 : -2));
});
stage.addEventListener("keyup", event => { if (["Tab", "Enter", ...Object.keys(ARROWS)].includes(event.key)) stage.classList.add("by-keys"); });
stage.addEventListener("pointerdown", () => stage.classList.remove("by-keys"));
document.addEventListener("keydown", event => {
  const key = event.key.toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || event.target.inputMode) return;
  event.preventDefault();
  CLICKS[key === "y" || event.shiftKey ? "redo" : "undo"]();
});
addEventListener("beforeunload", event => {
  if (state.marks.length && savedTable !== tableText(found.measured)) event.preventDefault();
});

update();
viewer.fit();
repaint();
