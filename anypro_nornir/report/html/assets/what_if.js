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
  return { ...ingress, row, line, slider, off, fixed: slider?.disabled };
});
const transits = controls.filter((each) => each.transit);

const readCounts = () =>
  controls.map((each) => (!each.transit ? 0 : each.off.checked ? null : each.slider.valueAsNumber));

function setCounts(which) {
  for (const each of transits) {
    each.off.checked = each[which] === null;
    each.slider.value = each[which] ?? each.pinned ?? 0;
  }
}

function spellChange(change) {
  const size = Math.abs(data.metric === "match" ? 100 * change : change).toFixed(1);
  return `${Number(size) ? (change > 0 ? "+" : "−") : ""}${size} ${data.metric === "match" ? "points" : "ms"}`;
}

function brokenLimits(counts, { load, cutOff }) {
  const broken = [];
  for (const { name, limit, ingresses } of data.capacities) {
    const taken = sum(load.filter((_, row) => ingresses[row]));
    if (taken > limit) broken.push(`${name} takes ${amount(taken)}, above its capacity of ${amount(limit)}`);
  }
  if (data.bill && sum(load.map((taken, row) => taken * data.bill.prices[row])) > data.bill.most * (1 + 1e-9)) {
    broken.push(`the bill rises by more than the max_cost_rise of ${data.bill.rise}%`);
  }
  for (const { name, most, row } of transits) {
    if (counts[row] > most) broken.push(`${name} is above its max_prepend`);
  }
  const changes = transits.filter((each) => counts[each.row] !== each.baseline).length;
  if (changes > (data.maxChanges ?? Infinity)) {
    broken.push(`max_changes is ${data.maxChanges}, and ${changes} ingresses change`);
  }
  if (cutOff) broken.push(`${percent(cutOff / (cutOff + sum(load)))} of the traffic has no route`);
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
  const counts = readCounts();
  const prediction = predict(counts);
  const twin = data.measured.find((each) => String(each.lengths) === String(prediction.lengths));
  for (const each of transits) {
    each.line.querySelector("output").textContent = counts[each.row] ?? "–";
    each.line.classList.toggle("moved", counts[each.row] !== each.planned);
    each.slider.disabled = each.fixed || each.off.checked;
  }
  showLoads(prediction);
  part("what-if-objective").textContent = `≈${spell(prediction.objective)}`;
  part("what-if-objective").dataset.value = prediction.objective;
  part("what-if-comparison").textContent =
    `${spellChange(prediction.objective - data.baselineObjective)} against today. ` +
    (twin ? `This setting was measured, at ${spell(twin.objective)}.` : "This setting was never measured.");
  const broken = brokenLimits(counts, prediction).map((each) => `✗ ${each}.`).join(" ");
  const fine = `✓ Every client keeps a route${data.capacities.length ? ", and no capacity is exceeded" : ""}.`;
  Object.assign(part("what-if-warnings"), { textContent: broken || fine, className: broken && "worse" });
  part("what-if-setting").textContent = transits.map((each) => `${each.name}=${counts[each.row] ?? "off"}`).join(",");
}

// A JSON string is a YAML string too, so any name is safe as a key.
function planText(predict) {
  const counts = readCounts();
  return [
    "# Exported from the what-if panel of an anypro report. Its objective is a prediction.",
    "prepends:",
    ...transits.map((each) => `  ${JSON.stringify(each.name)}: ${counts[each.row]}`),
    `objective: ${predict(counts).objective.toFixed(6)}`,
    data.planTail,
  ].join("\n");
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

setCounts("planned");
loadModel(data).then((predict) => {
  const reset = (which) => () => {
    setCounts(which);
    show(predict);
  };
  panel.addEventListener("input", () => show(predict));
  part("to-plan").addEventListener("click", reset("planned"));
  part("to-today").addEventListener("click", reset("baseline"));
  part("export").addEventListener("click", () => download("what-if.yaml", planText(predict)));
  show(predict);
  panel.dataset.ready = "yes";
});
