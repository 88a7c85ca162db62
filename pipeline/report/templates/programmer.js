// The programmer: contacts in, and the estimate, the section and the body map out.
(function () {
  const data = JSON.parse(document.getElementById("programmer-model").textContent), estimate = makeProgrammer(data);
  const root = document.getElementById("programmer"), buttons = [...root.querySelectorAll("[data-contact]")];
  const part = (name) => document.getElementById("programmer-" + name);
  const drawBody = makeBodyMap(JSON.parse(part("body").textContent), root.querySelector(".where"));
  const ROLES = { "-1": "cathode", 0: "off", 1: "anode" }, NEXT = { 0: -1, "-1": 1, 1: 0 };
  let state = {}, found = null; // the contacts that are on, by name; and their estimate

  const signOf = (name) => (state[name] ? state[name].sign : 0);
  const active = () => data.names.flatMap((name, index) => (state[name] ? [{ name, index, ...state[name] }] : []));
  const digits = (value) => String(Number(value.toPrecision(3)));
  const percent = (share) => Math.round(100 * share) + "\u00a0%";

  function whyImpossible() {
    const has = (sign) => active().some((own) => own.sign === sign);
    if (!has(-1) && !has(1)) return "Tap a contact to make it a cathode.";
    if (!has(1)) return "The current needs a way back: tap another contact twice to make it an anode.";
    if (!has(-1)) return "There is no cathode: tap a contact that is off.";
    if (signOf("case") && data.device && !data.device.housingStimulates) return "This device's housing cannot stimulate; turn it off.";
    if (signOf("case") < 0) return "The model cannot use the stimulator's housing as a cathode; make it an anode.";
    return "";
  }

  // An amplitude in the first program's unit, and in the others.
  function amplitudes(ma) {
    const volts = ma * found.kilohm, inVolts = digits(volts) + " V on a stimulator", inMa = digits(ma) + " mA";
    if (data.unit === "mA") return [inMa, inVolts];
    if (data.unit === "V") return [digits(volts) + " V", inMa];
    return [digits(volts / 2) + " " + data.unit, inVolts + ", " + inMa];
  }

  function sideText(region) {
    if (region.left + region.right === 0) return "no column fiber fires";
    const left = region.left / (region.left + region.right);
    if (left >= data.oneSided) return "mostly left (" + percent(left) + ")";
    if (1 - left >= data.oneSided) return "mostly right (" + percent(1 - left) + ")";
    return "both sides (" + percent(left) + " left)";
  }

  // Each limit of the device that this current passes, in words.
  function limitsPassed(ma) {
    if (!data.device) return [];
    const density = ma * Math.max(0, ...data.device.densityPerMa.map((own, k) => own * Math.abs(found.currents[k])));
    return [[ma, data.device.mostMa, "mA"], [ma * found.peakKilohm, data.device.mostV, "V"], [density, data.device.mostDensity, "µC/cm²"]]
      .filter(([needed, most]) => most !== null && needed > most)
      .map(([needed, most, unit]) => `${digits(needed)} ${unit} (its limit is ${most})`);
  }

  function cautions() {
    const notes = [];
    if (found.rootsFirst) notes.push("The roots fire before the dorsal columns.");
    const tooMuch = found.pt > data.limits.mA || (data.unit !== "mA" && found.pt * found.kilohm > data.limits.V);
    if (tooMuch && !data.device) notes.push("That is more than stimulators usually give.");
    const share = data.device?.shareOfPt, passed = limitsPassed(share ? share * found.pt : found.dt);
    if (passed.length) notes.push(`At ${share ? percent(share) + " of PT" : "DT"} it needs more than the device ${data.device.name} gives: ${passed.join(" and ")}.`);
    return notes.join(" ");
  }

  function drawAtAmplitude() {
    const ma = found ? (found.dt * part("amplitude").value) / 100 : 0;
    const region = found && firedRegion(data, found.excitability, ma);
    root.querySelector(".region").setAttribute("points", region ? region.outline : "");
    // The region is extrapolated to the cord's surface, but nothing is felt until a fiber fires.
    const columnsFire = found && found.excitability.slice(1).flat().some((own) => own * ma >= 1);
    const rootlets = found ? found.roots.map((own) => own * ma) : [];
    const named = drawBody(found ? found.currents : [], columnsFire ? region.thicknessMm : [], rootlets);
    part("roots").textContent = named && "At this amplitude it fires " + named + ".";
    const text = found ? amplitudes(ma)[0] + (rootlets.some((own) => own >= 1) ? ", roots fire" : "") + (limitsPassed(ma).length ? ", beyond the device" : "") : "";
    part("at").textContent = text;
    part("amplitude").setAttribute("aria-valuetext", text);
  }

  function caseText() {
    const word = (own) => own.name + (own.sign > 0 ? "+" : "-") + (own.share === null ? "" : "(" + Number((100 * own.share).toFixed(2)) + "%)");
    return ["[[programs]]", 'contacts = "' + active().map(word).join(" ") + '"', ...data.otherLines].join("\n") + "\n";
  }

  function update() {
    for (const button of buttons) {
      const name = button.dataset.contact, sign = signOf(name);
      button.dataset.role = ROLES[sign];
      button.textContent = name + ["−", "", "+"][sign + 1];
      button.setAttribute("aria-label", (name === "case" ? "The stimulator's housing" : "Contact " + name) + ", " + ROLES[sign]);
    }
    let hint = whyImpossible();
    found = hint ? null : estimate(active());
    if (found && !(found.pt < 1000)) [found, hint] = [null, "No fiber fires at any amplitude."];
    for (const key of ["pt", "dt"]) {
      [part(key).textContent, part(key + "-beside").textContent] = found ? amplitudes(found[key]) : ["–", ""];
    }
    part("side").textContent = found ? sideText(firedRegion(data, found.excitability, found.dt)) : "–";
    part("hint").textContent = found ? cautions() : hint;
    part("hint").hidden = !part("hint").textContent;
    part("text").textContent = found ? caseText() : "";
    part("copied").textContent = "";
    part("amplitude").disabled = part("copy").disabled = !found;
    drawAtAmplitude();
  }

  function show(contacts) {
    state = structuredClone(contacts);
    update();
  }

  // Once a side changes, its shares no longer add up, so all of them are dropped.
  function tap(name) {
    const sign = NEXT[signOf(name)];
    for (const own of Object.values(state)) own.share = null;
    if (sign) state[name] = { sign, share: null };
    else delete state[name];
    update();
  }

  async function copy() {
    getSelection().selectAllChildren(part("text"));
    const copied = await navigator.clipboard?.writeText(caseText()).then(() => true, () => false);
    part("copied").textContent = copied || document.execCommand("copy") ? "Copied." : "Selected; copy it yourself.";
  }

  for (const button of buttons) button.addEventListener("click", () => tap(button.dataset.contact));
  part("amplitude").addEventListener("input", drawAtAmplitude);
  part("clear").addEventListener("click", () => show({}));
  part("reset").addEventListener("click", () => show(data.first));
  part("copy").addEventListener("click", copy);
  root.hidden = document.querySelector(`nav [href="#${root.querySelector("h2").id}"]`).hidden = false;
  show(data.first);
})();
