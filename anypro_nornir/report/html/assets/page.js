// What every page has: folds, the map, and controls that stay in step with what they control.
// Without scripts a page is whole, with every fold open.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const sum = (values) => values.reduce((total, value) => total + value, 0);
const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

async function inflate(text) {
  const letters = atob(text);
  const deflated = new Uint8Array(letters.length).map((_, at) => letters.charCodeAt(at));
  return new Response(new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// Going Back, a browser may restore or clear controls without an event.
function follow(controls, show, event = "input") {
  controls.addEventListener(event, show);
  addEventListener("pageshow", () => setTimeout(show));
  show();
}

function enlivenMap(choice) {
  const show = () => {
    for (const mark of all("#map svg [data-pop]")) {
      mark.classList.toggle("faded", choice.value !== "" && mark.dataset.pop !== choice.value);
    }
    for (const caption of all("#map .only-pop")) {
      caption.textContent = choice.value && `Only the traffic that reaches ${choice.selectedOptions[0].text}.`;
    }
  };
  follow(choice, show, "change");
  for (const pin of all("#map .pin")) {
    pin.addEventListener("click", () => {
      choice.value = choice.value === pin.dataset.pop ? "" : pin.dataset.pop;
      show();
    });
  }
}

function unfold(selector) {
  const folded = all(selector).filter((each) => !each.open);
  for (const each of folded) each.open = true;
  return folded;
}

function fold(details) {
  for (const each of details) each.open = false;
}

document.documentElement.classList.add("scripted");
fold(all("details.folded"));
all("#map-pop").forEach(enlivenMap);
document.getElementById("open-diffs")?.addEventListener("click", () => unfold(".diff"));
addEventListener("beforeprint", () => {
  const opened = unfold("details");
  addEventListener("afterprint", () => fold(opened), { once: true });
});
// A browser leaves a control where it is if any part of it is on the screen, even a covered part.
addEventListener("focusin", ({ target }) => {
  if (target.matches(":focus-visible")) target.scrollIntoView({ block: "nearest", inline: "nearest" });
});
