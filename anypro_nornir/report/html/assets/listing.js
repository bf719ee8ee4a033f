// Searches and sorts the tables of `listing.py`. A table always says which of its rows it shows.

const SHOWN_WHEN_FOUND = 50;
const collator = new Intl.Collator("en", { numeric: true });
const count = (number) => number.toLocaleString("en");
const numberIn = (text) => parseFloat(text.replace("−", "-").replace(/[^\d.-]/g, ""));

function compareCells(one, other, direction, numeric) {
  if (!numeric) return direction * collator.compare(one, other);
  const [a, b] = [numberIn(one), numberIn(other)];
  // Unknown figures go last either way.
  return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) : direction * (a - b);
}

class Listing {
  constructor(root) {
    this.root = root;
    this.headings = all("thead th", root);
    this.body = root.querySelector("tbody");
    this.search = root.querySelector("[type=search]");
    this.expand = root.querySelector(".expand");
    this.rows = [...this.body.rows].map((tr) => ({
      country: tr.dataset.country, cells: [...tr.cells].map((cell) => cell.textContent), element: tr,
    }));
    this.most = Number(root.dataset.most);
    this.order = "";
    this.headings.forEach((heading, column) => {
      const button = create("button", { type: "button" });
      button.append(...heading.childNodes);
      heading.append(button);
      heading.addEventListener("click", () => this.sort(column));
    });
    all(".if-all", root).forEach((each) => each.remove());
    all(".if-first", root).forEach((each) => each.classList.remove("if-first"));
  }

  async start() {
    const packed = this.root.dataset.packed;
    for (const [country, ...cells] of packed ? await (await inflate(packed)).json() : []) {
      this.rows.push({ country, cells });
    }
    follow(this.root, () => this.show());
    this.root.classList.add("ready");
  }

  cellsOf(row, kind) {
    return row.cells.filter((_, column) => this.headings[column].classList.contains(kind));
  }

  elementOf(row) {
    if (row.element) return row.element;
    row.element = create("tr");
    row.cells.forEach((textContent, column) => {
      const mark = { "✗": " worse", "✓": " better" }[textContent[0]] ?? "";
      row.element.append(create("td", { textContent, className: this.headings[column].className + mark }));
    });
    return row.element;
  }

  sort(column) {
    const heading = this.headings[column];
    const numeric = heading.classList.contains("n");
    const flipped = { ascending: "descending", descending: "ascending" };
    const order = flipped[heading.getAttribute("aria-sort")] ?? (numeric ? "descending" : "ascending");
    this.headings.forEach((each) => each.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", order);
    this.rows.sort((a, b) => compareCells(a.cells[column], b.cells[column], order === "ascending" ? 1 : -1, numeric));
    this.order = ` Sorted by “${heading.textContent}”, ${order}.`;
    this.show();
  }

  matching(query) {
    if (!query) return this.rows;
    for (const row of this.rows) row.about ??= describe(row.country, this.cellsOf(row, "name"), this.cellsOf(row, "place"));
    return find(this.rows, query);
  }

  show() {
    const query = this.search.value.trim();
    const found = this.matching(query);
    const few = Math.max(query ? SHOWN_WHEN_FOUND : 0, this.root.dataset.first);
    const shown = found.slice(0, this.expand.control.checked ? this.most : few);
    this.body.replaceChildren(...shown.map((row) => this.elementOf(row)));
    this.expand.hidden = found.length <= few;
    this.expand.lastChild.textContent = ` Show ${found.length > this.most ? count(this.most) : `all ${count(found.length)}`}`;
    this.root.classList.toggle("filtered", query !== "");
    this.root.querySelector(".status").textContent = this.status(query, found.length, shown.length) + this.order;
    this.showRest(shown);
  }

  status(query, found, shown) {
    const whole = `${count(this.rows.length)} ${this.root.dataset.plural}`;
    if (!query) return shown < found ? `The first ${count(shown)} of ${whole}.` : "";
    if (!found) return `No match for “${query}” among the ${whole}.`;
    return `Filtered by “${query}”: ${count(found)} of ${whole}${shown < found ? `, of which the first ${count(shown)} are shown` : ""}.`;
  }

  showRest(shown) {
    const { total, column } = this.root.dataset;
    if (!total) return;
    const rest = total - sum(shown.map((row) => numberIn(row.cells[column])));
    this.root.querySelector(".rest").cells[column].textContent = `${Math.max(0, rest).toFixed(3)}%`;
  }
}

for (const root of all(".listing")) new Listing(root).start();
