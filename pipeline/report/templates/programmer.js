// The programmer: contacts in, and the estimate, its warnings, the section and the body map out.
(function () {
  const data = JSON.parse(document.getElementById("programmer-model").textContent), estimates = [];
  const root = document.getElementById("programmer"), buttons = [...root.querySelectorAll("[data-contact]")];
  const part = (name) => document.getElementById("programmer-" + name);
  const body = makeBodyMap(JSON.parse(part("body").textContent), root.querySelector(".where"));
  const ROLES = { "-1": "cathode", 0: "off", 1: "anode" }, NEXT = { 0: -1, "-1": 1, 1: 0 };
  const takenNames = new Set(data.takenNames);
  let program = null, state = {}, found = null; // the one that was loaded; as in shares.js; its estimate

  const signOf = (name) => (state[name] ? state[name].sign : 0);
  const digits = (value) => String(Number(value.toPrecision(3)));
  const percent = (share) => Math.round(100 * share) + "\u00a0%";
  const inPercent = (share) => Number((100 * share).toFixed(2));
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

  // A contact that is alone with its sign needs no share.
  function activeIn(contacts) {
    return data.names.flatMap((name, index) => {
      const own = contacts[name];
      return own ? [{ name, index, sign: own.sign, share: withSign(contacts, own.sign).length > 1 ? own.share : null }] : [];
    });
  }

  function inWords(contacts) {
    return activeIn(contacts).map((own) => own.name + (own.sign > 0 ? "+" : "-") + (own.share === null ? "" : `(${inPercent(own.share)}%)`)).join(" ");
  }

  const isAsLoaded = () => inWords(state) === inWords(program.contacts);

  function whyImpossible() {
    const has = (sign) => withSign(state, sign).length > 0;
    if (!has(-1) && !has(1)) return "Tap a contact to make it a cathode.";
    if (!has(1)) return "The current needs a way back: tap another contact twice to make it an anode.";
    if (!has(-1)) return "There is no cathode: tap a contact that is off.";
    if (signOf("case") && data.device && !data.device.housingStimulates) return "This device's housing cannot stimulate; turn it off.";
    if (signOf("case") < 0) return "The model cannot use the stimulator's housing as a cathode; make it an anode.";
    return "";
  }

  // A current as the stimulator shows it, and in the other units.
  function amplitudes(ma) {
    const volts = ma * found.kilohm, inMa = digits(ma) + " mA";
    if (!program.voltsEach) return [inMa, digits(volts) + " V on a stimulator"];
    const perPole = program.voltsEach === 1 ? "" : `${digits(volts / program.voltsEach)} ${program.unit}, `;
    return [digits(volts) + " V", `on a stimulator; ${perPole}${inMa}`];
  }

  // The region at that current, and the arguments of the body map.
  function firingAt(ma) {
    const region = firedRegion(data, found.excitability, ma);
    // The region is extrapolated to the cord's surface, but nothing is felt until a fiber fires.
    const columnsFire = found.excitability.slice(1).flat().some((own) => own * ma >= 1);
    return { region, felt: [found.currents, columnsFire ? region.thicknessMm : [], found.roots.map((own) => own * ma)] };
  }

  // As `side` in wording.py.
  function sideText(region, bySide) {
    const words = data.sideWords, [left, right] = bySide;
    function sideWith(share) {
      const side = share >= data.oneSided ? "left" : 1 - share >= data.oneSided ? "right" : "both";
      return filled(words[side], { left: percent(share), right: percent(1 - share) });
    }
    if (region.left + region.right) return sideWith(region.left / (region.left + region.right));
    if (data.isSegmental && left + right) return words.roots + ", " + sideWith(left / (left + right));
    return found.ptRoots <= found.dt ? words.roots : words.none;
  }

  // Those that follow from its amplitudes. A program that was run in full has the true ones.
  function amplitudeWarnings(region, felt) {
    const { run } = program, isRun = isAsLoaded() && run.pt !== null;
    const own = isRun ? { ...found, pt: run.pt, dt: run.dt, ptColumns: run.ptColumns ?? Infinity, ptRoots: run.ptRoots ?? Infinity } : found;
    const setMa = isRun && program.ownAmplitude ? program.ownAmplitude / unitsPerMa(program, found.kilohm) : null;
    const times = (factor) => [...warningsOf(data, program, {
      ...own,
      ptColumns: factor * own.ptColumns,
      pt: factor * own.pt,
      dt: factor * own.dt,
      amplitude: program.shareOfPt ? factor * own.pt * program.shareOfPt : setMa,
      hasArea: region.left + region.right > 0,
      isTooDeep: region.open,
      namedRoots: felt.roots,
      byConus: data.byConus[felt.highestCathode],
    })];
    const likely = times(1), error = data.models[program.model].worstError;
    const possible = isRun ? [] : times(1 + error).filter(({ code }) => !likely.some((other) => other.code === code));
    return [...likely, ...possible.map(({ code, text }) => ({ code, text: `if the estimate is ${percent(error)} too low, ${text}` }))];
  }

  function showWarnings(ofAmplitudes) {
    const active = activeIn(state), fromRun = isAsLoaded() ? program.run.warnings : [];
    const ofSettings = program.warnings[active.some((own) => own.share) ? "shared" : "wired"];
    const clauses = [...active.flatMap(({ name }) => data.faulty[name] ?? []), ...ofAmplitudes, ...ofSettings]
      .filter(({ code }) => !fromRun.some((other) => other.code === code))
      .map(({ code, text }) => ({ code, text: text[0].toUpperCase() + text.slice(1) + "." }));
    part("warnings").replaceChildren(...[...fromRun, ...clauses].map(({ code, text }) => {
      const item = element("li", { textContent: text });
      item.dataset.code = code;
      return item;
    }));
    part("warnings").hidden = !part("warnings").children.length;
  }

  function drawAtAmplitude() {
    const ma = found ? (found.dt * part("amplitude").value) / 100 : 0;
    const { region, felt } = found ? firingAt(ma) : { region: { outline: "" }, felt: [[], [], []] };
    root.querySelector(".region").setAttribute("points", region.outline);
    const named = body.draw(...felt), at = found ? amplitudes(ma)[0] : "";
    part("roots").textContent = named && "At this amplitude it fires " + named + ".";
    const isBeyond = found && data.device
      && (beyondSupply(data, program, found, ma).length || chargeAt(data, program, found, ma).density > (data.device.mostDensity ?? Infinity));
    const text = at + (felt[2].some((own) => own >= 1) ? ", roots fire" : "") + (isBeyond ? ", beyond the device" : "");
    part("at").textContent = text;
    part("amplitude").setAttribute("aria-valuetext", text);
    const share = Number(part("amplitude").value);
    root.querySelector(".drawn-at").textContent = found ? `At ${share === 100 ? "" : share + "\u00a0% of "}DT, ${at}` : "";
  }

  // A case needs another name for each program, and may have these contacts already.
  function freeName() {
    const name = (count) => `${inWords(state)} (tried${count > 1 ? " " + count : ""})`;
    let count = 1;
    while (takenNames.has(name(count))) count++;
    return name(count);
  }

  // It begins with an empty line, as the file's last line may lack its end.
  function caseText() {
    const amplitude = isAsLoaded() && program.ownAmplitude ? [`amplitude = ${Number(program.ownAmplitude.toPrecision(6))}`] : [];
    return ["", "[[programs]]", `name = "${freeName()}"`, `contacts = "${inWords(state)}"`, ...program.lines, ...amplitude, ""].join("\n");
  }

  function shareInput(name) {
    const input = element("input", { type: "number", min: 100 * LEAST_SHARE, max: 100 - 100 * LEAST_SHARE, step: "any", name });
    input.addEventListener("change", () => {
      if (Number.isFinite(input.valueAsNumber)) setShare(state, name, input.valueAsNumber / 100);
      update();
    });
    const label = element("label");
    label.append(`${name} `, input, " %");
    return label;
  }

  // The boxes stay while only their values change, so that the keyboard keeps its place.
  function showShares() {
    for (const group of root.querySelectorAll("[data-sign]")) {
      const own = activeIn(state).filter(({ sign }) => sign === Number(group.dataset.sign));
      const names = own.filter(({ share }) => share).map(({ name }) => name), boxes = group.querySelector("div");
      group.hidden = own.length < 2 || !program.canShare;
      group.querySelector("button").textContent = names.length ? "Drop the shares" : "Give shares";
      if (boxes.dataset.names !== names.join()) boxes.replaceChildren(...names.map(shareInput));
      boxes.dataset.names = names.join();
      for (const input of boxes.querySelectorAll("input")) input.value = inPercent(state[input.name].share);
    }
  }

  function update() {
    for (const button of buttons) {
      const name = button.dataset.contact, sign = signOf(name), fault = data.faulty[name];
      button.dataset.role = ROLES[sign];
      button.textContent = name + ["−", "", "+"][sign + 1];
      button.classList.toggle("faulty", Boolean(fault));
      button.setAttribute("aria-label", (name === "case" ? "The stimulator's housing" : "Contact " + name) + ", " + ROLES[sign] + (fault ? "; " + fault.text : ""));
    }
    showShares();
    let hint = whyImpossible();
    const isPossible = !hint, estimate = estimates[program.model];
    found = isPossible && estimate ? estimate(activeIn(state), program.discomfortRatio) : null;
    if (isPossible && !estimate) hint = `This page has no estimate for these pulses (${program.pulses}). To get one, put such a program first in the case, and run it again.`;
    if (found && !(found.pt * unitsPerMa(program, found.kilohm) <= data.highestTried)) [found, hint] = [null, "No fiber fires at any amplitude."];
    for (const key of ["pt", "dt"]) {
      [part(key).textContent, part(key + "-beside").textContent] = found ? amplitudes(found[key]) : ["–", ""];
    }
    const atDt = found && firingAt(found.dt), felt = found && body.describe(...atDt.felt);
    part("side").textContent = found ? sideText(atDt.region, felt.bySide) : "–";
    const { run } = program;
    part("run").textContent = found && run.pt && isAsLoaded() ? `Its full run gave ${amplitudes(run.pt)[0]} to ${amplitudes(run.dt)[0]}, ${run.side}.` : "";
    part("hint").textContent = hint;
    part("hint").hidden = !hint;
    showWarnings(found ? amplitudeWarnings(atDt.region, felt) : []);
    part("text").textContent = isPossible ? caseText() : "";
    part("copied").textContent = "";
    part("amplitude").disabled = !found;
    part("copy").disabled = !isPossible;
    drawAtAmplitude();
  }

  function load() {
    program = data.programs[part("program").selectedIndex];
    if (program.model !== null) estimates[program.model] ??= makeEstimate(data, data.models[program.model]);
    state = structuredClone(program.contacts);
    const runAt = program.shareOfPt ? `; run at ${percent(program.shareOfPt)} of PT` : "";
    part("pulses").textContent = `${program.pulses}; ${program.voltsEach ? "voltage" : "current"} control; DT is ${program.discomfortRatio} times PT${runAt}`;
    root.querySelectorAll("[data-model]").forEach((errors) => { errors.hidden = errors.dataset.model !== String(program.model); });
    part("amplitude").value = 100;
    update();
  }

  async function copy() {
    const text = (part("text").textContent = caseText());
    takenNames.add(freeName());
    getSelection().selectAllChildren(part("text"));
    const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
    part("copied").textContent = copied || document.execCommand("copy") ? "Copied." : "Selected; copy it yourself.";
  }

  function onClick(button, change) {
    button.addEventListener("click", () => {
      change();
      update();
    });
  }

  for (const button of buttons) onClick(button, () => setSign(state, button.dataset.contact, NEXT[signOf(button.dataset.contact)]));
  for (const group of root.querySelectorAll("[data-sign]")) onClick(group.querySelector("button"), () => toggleShares(state, Number(group.dataset.sign)));
  onClick(part("clear"), () => { state = {}; });
  part("amplitude").addEventListener("input", drawAtAmplitude);
  part("program").addEventListener("change", load);
  part("reset").addEventListener("click", load);
  part("copy").addEventListener("click", copy);
  root.hidden = document.querySelector(`nav [href="#${root.querySelector("h2").id}"]`).hidden = false;
  load();
})();
