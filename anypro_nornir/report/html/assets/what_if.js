// The what-if panel: sliders in, a prediction and a plan file out.

const data = JSON.parse(document.getElementById("what-if-data").textContent);
const panel = document.getElementById("what-if");
const part = (id) => document.getElementById(id);
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const amount = (weight) => weight.toLocaleString("en", { maximumFractionDigits: weight < 100 ? 2 : 0 });
const spell = (value) => (data.metric === "match" ? percent(value) : `${value.toFixed(1)} ms`);
const controls = data.ingresses.map((ingress, row) => {
  const line = panel.querySelector(`[data-ingress="${row}"]`);
  const [slider, off] = all("input", line);
  return { ...ingress, row, line, slider, off, menu: line.querySelector("select"), fixed: slider?.disabled };
});
const transits = controls.filter((each) => each.transit);

const isSame = (one, other) => one.count === other.count && one.action === other.action;
const spellAnnouncement = ({ count, action }) => `${count ?? "off"}${action && `+${action}`}`;

// For each ingress: its count, which is null for a withdrawal, and its action's name or "".
const readSetting = () =>
  controls.map(({ slider, off, menu }) =>
    off?.checked ? { count: null, action: "" } : { count: slider?.valueAsNumber ?? 0, action: menu?.value ?? "" });

function setControls(which) {
  for (const each of transits) {
    each.off.checked = each[which].count === null;
    each.slider.value = each[which].count ?? each.pinned ?? 0;
    if (each.menu) each.menu.value = each[which].action;
  }
}

function spellChange(change) {
  const size = Math.abs(data.metric === "match" ? 100 * change : change).toFixed(1);
  return `${Number(size) ? (change > 0 ? "+" : "−") : ""}${size} ${data.metric === "match" ? "points" : "ms"}`;
}

function brokenLimits(setting, { load, cutOff }) {
  const broken = [];
  for (const { name, limit, ingresses } of data.capacities) {
    const taken = sum(load.filter((_, row) => ingresses[row]));
    if (taken > limit) broken.push(`${name[0].toUpperCase()}${name.slice(1)} is over capacity: ${amount(taken)} of ${amount(limit)}`);
  }
  if (data.bill && sum(load.map((taken, row) => taken * data.bill.prices[row])) > data.bill.most * (1 + 1e-9)) {
    broken.push(`The bill rises by more than the ${data.bill.rise}% that max_cost_rise allows`);
  }
  for (const { name, most, row } of transits) {
    if (setting[row].count > most) broken.push(`Link ${name} is longer than its max_prepend allows`);
  }
  const changes = transits.filter((each) => !isSame(setting[each.row], each[data.inForce])).length;
  if (changes > (data.maxChanges ?? Infinity)) {
    broken.push(`${changes} links change, and max_changes allows ${data.maxChanges}`);
  }
  if (cutOff) broken.unshift(`${percent(cutOff / (cutOff + sum(load)))} of the traffic has no route`);
  return broken;
}

function showLoads({ load, cutOff }) {
  const total = sum(load) + cutOff;
  const atPop = data.pops.map((_, pop) => sum(load.filter((_, row) => controls[row].pop === pop)));
  const most = Math.max(...atPop, ...data.pops.map((pop) => pop.capacity ?? 0)) || 1;
  data.pops.forEach(({ capacity }, pop) => {
    const box = panel.querySelector(`fieldset[data-pop="${pop}"]`);
    const [bar, limit] = all(".bar", box);
    const used = capacity ? ` · ${Math.round((100 * atPop[pop]) / capacity)}% of capacity` : "";
    box.querySelector("legend .load").textContent = `≈${amount(atPop[pop])}${used}`;
    box.classList.toggle("overloaded", atPop[pop] > (capacity ?? Infinity));
    bar.style.width = percent(atPop[pop] / most);
    limit.style.width = percent(capacity / most);
    limit.hidden = capacity === null;
  });
  for (const { line, row } of controls) {
    const cell = line.querySelector(".load");
    cell.textContent = `≈${percent(load[row] / total)}`;
    cell.dataset.value = load[row];
  }
}

function show(predict) {
  const setting = readSetting();
  const prediction = predict(setting);
  const twin = data.measured.find((each) => String(each.lengths) === String(prediction.lengths));
  for (const each of transits) {
    each.line.querySelector("output").textContent = setting[each.row].count ?? "–";
    each.line.classList.toggle("moved", !isSame(setting[each.row], each.planned));
    for (const control of all("select, [type=range]", each.line)) control.disabled = each.fixed || each.off.checked;
  }
  showLoads(prediction);
  part("what-if-objective").textContent = `≈${spell(prediction.objective)}`;
  part("what-if-objective").dataset.value = prediction.objective;
  part("what-if-comparison").textContent =
    `${spellChange(prediction.objective - data.nowObjective)} against what is in force. ` +
    (twin ? `This setting was measured, at ${spell(twin.objective)}.` : "This setting was never measured.") +
    (!twin && transits.some((each) => ![each[data.inForce].action, ""].includes(setting[each.row].action))
      ? " A new request can cut users off, so it must be measured before it is applied." : "");
  const broken = brokenLimits(setting, prediction);
  const fine = `✓ By the model, everybody keeps a route${data.capacities.length ? ", and no capacity is exceeded" : ""}.`;
  part("what-if-verdict").textContent = broken.length ? `✗ ${broken.length} ${broken.length > 1 ? "limits are" : "limit is"} broken.` : fine;
  part("what-if-verdict").className = broken.length ? "worse" : "";
  part("what-if-warnings").replaceChildren(...broken.map((each) => create("li", { textContent: `${each}.` })));
  part("what-if-setting").textContent = transits.map((each) => `${each.name}=${spellAnnouncement(setting[each.row])}`).join(",");
}

// A JSON string is a YAML string too, so any name is safe as a key.
function planText(predict) {
  const setting = readSetting();
  const acting = transits.filter((each) => setting[each.row].action);
  return [
    "# Exported from the what-if panel of an anypro report. Its objective is a prediction.",
    `version: ${data.planVersions[acting.length ? 1 : 0]}`,
    "prepends:",
    ...transits.map((each) => `  ${JSON.stringify(each.name)}: ${setting[each.row].count}`),
    ...(acting.length ? ["actions:"] : []),
    ...acting.map((each) => `  ${JSON.stringify(each.name)}: ${JSON.stringify(setting[each.row].action)}`),
    `objective: ${predict(setting).objective.toFixed(6)}`,
    data.planTail,
  ].join("\n");
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
  create("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Where the result lies over the sliders, it may have grown over the one that has the focus.
new ResizeObserver(([{ target }]) => {
  panel.style.setProperty("--result-height", `${target.offsetHeight}px`);
  if (document.activeElement.matches(".sliders :focus-visible")) document.activeElement.scrollIntoView({ block: "nearest" });
}).observe(panel.querySelector(".result"));

loadModel(data).then((predict) => {
  const reset = (which) => () => {
    setControls(which);
    show(predict);
  };
  part("to-plan").addEventListener("click", reset("planned"));
  part("to-today").addEventListener("click", reset("baseline"));
  part("export").addEventListener("click", () => download("what-if.yaml", planText(predict)));
  follow(panel, () => show(predict));
  panel.dataset.ready = "yes";
});
