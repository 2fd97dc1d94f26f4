"use strict";
// Draws each searchable table from the JSON inside it. Text is only ever set as text, never as markup.

const PAGE_LINES = 15;
const SHORT_TEXT = 20; // characters that stay on one line
const collator = new Intl.Collator(undefined, { numeric: true });
const large = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const small = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 });

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function figure(value) {
  if (typeof value !== "number") return value ?? "";
  const size = Math.abs(value);
  if (size && (size < 1e-6 || size >= 1e15)) return value.toExponential(2);
  return (size < 1000 ? small : large).format(value);
}

class Column {
  constructor(data) {
    Object.assign(this, data);
    this.length = (this.codes ?? this.values).length;
    this.isNumber = this.kind === "number" || this.kind === "share";
  }

  code(line) {
    return this.codes ? this.codes[line] : line;
  }

  value(line) {
    return this.values[this.code(line)];
  }

  // Each different value is searched once, however many lines have it.
  holding(word) {
    this.lowered ??= this.values.map((value) => String(value ?? "").toLowerCase());
    return this.lowered.map((text) => (this.isNumber ? text === word : text.includes(word)));
  }

  // Each different value's place in sorted order.
  ranks() {
    const size = (value) => (typeof value === "number" ? value : value === "∞" ? 1e308 : -1e308);
    const compare = this.isNumber ? (a, b) => size(a) - size(b) : (a, b) => collator.compare(a ?? "", b ?? "");
    const ranks = new Int32Array(this.values.length);
    [...this.values.keys()]
      .sort((a, b) => compare(this.values[a], this.values[b]))
      .forEach((code, rank) => (ranks[code] = rank));
    return ranks;
  }

  cell(line) {
    const value = this.value(line);
    if (this.kind === "state") {
      return element("td", {}, element("span", { className: `state ${value.split(" ")[0]}` }, value));
    }
    if (this.kind === "share" && value !== null) {
      const fill = element("i");
      fill.style.width = `${100 * Math.max(0, Math.min(1, value))}%`;
      const label = element("span", {}, `${large.format(Math.round(1000 * value) / 10)}%`);
      return element("td", { className: "number share" }, element("b", {}, fill), label);
    }
    const text = figure(value);
    const className = this.isNumber ? "number" : text.length <= SHORT_TEXT ? "short" : "";
    return element("td", { className }, text);
  }
}

class Table {
  constructor(place) {
    const data = JSON.parse(place.querySelector("script").textContent);
    this.columns = data.columns.map((column) => new Column(column));
    this.order = Int32Array.from({ length: this.columns[0].length }, (_, line) => line);
    this.nonzero = this.columns.find((column) => column.heading === data.nonzero?.[0]);

    const refilter = () => this.filter();
    this.search = element("input", { type: "search", placeholder: "Search", oninput: refilter });
    this.search.setAttribute("aria-label", `Search the ${data.name}`);
    this.showsAll = element("input", { type: "checkbox", onchange: refilter });
    const tickBox = this.nonzero ? [element("label", {}, this.showsAll, data.nonzero[1])] : [];
    this.headers = this.columns.map((column, number) => {
      const button = element("button", { title: "Sort", onclick: () => this.sort(number) }, column.heading);
      return element("th", { className: column.isNumber ? "number" : "" }, button);
    });
    this.body = element("tbody");
    this.count = element("span", { className: "count", role: "status" });
    this.back = element("button", { onclick: () => this.draw(this.first - PAGE_LINES) }, "Previous");
    this.next = element("button", { onclick: () => this.draw(this.first + PAGE_LINES) }, "Next");
    const head = element("thead", {}, element("tr", {}, ...this.headers));
    place.replaceChildren(
      element("div", { className: "tools" }, this.search, ...tickBox),
      element("div", { className: "scroll" }, element("table", {}, head, this.body)),
      element("div", { className: "pages" }, this.count, this.back, this.next),
    );
    this.filter();
  }

  // A line stays if each word of the search is in one of its cells.
  filter() {
    let lines = this.order;
    for (const word of this.search.value.toLowerCase().split(/\s+/).filter(Boolean)) {
      const holds = this.columns.map((column) => column.holding(word));
      lines = lines.filter((line) => this.columns.some((column, at) => holds[at][column.code(line)]));
    }
    const hidesZeros = this.nonzero && !this.showsAll.checked;
    this.shown = hidesZeros ? lines.filter((line) => this.nonzero.value(line) !== 0) : lines;
    this.hidden = lines.length - this.shown.length;
    this.draw(0);
  }

  sort(number) {
    const column = this.columns[number];
    const before = this.headers[number].getAttribute("aria-sort");
    const falls = before ? before === "ascending" : column.isNumber;
    this.headers.forEach((header) => header.removeAttribute("aria-sort"));
    this.headers[number].setAttribute("aria-sort", falls ? "descending" : "ascending");
    const ranks = column.ranks();
    this.order.sort((a, b) => (falls ? -1 : 1) * (ranks[column.code(a)] - ranks[column.code(b)]) || a - b);
    this.filter();
  }

  draw(first) {
    const total = this.shown.length;
    const lines = [...this.shown.subarray(first, first + PAGE_LINES)];
    this.first = first;
    this.body.replaceChildren(
      ...lines.map((line) => {
        const className = this.nonzero?.value(line) === 0 ? "idle" : "";
        return element("tr", { className }, ...this.columns.map((column) => column.cell(line)));
      }),
    );
    const range = `${figure(first + 1)} to ${figure(first + lines.length)} of ${figure(total)}`;
    const hidden = this.hidden ? `; ${figure(this.hidden)} not taken` : "";
    this.count.textContent = (total ? range : "No lines") + hidden;
    this.back.hidden = this.next.hidden = total <= PAGE_LINES;
    this.back.disabled = first === 0;
    this.next.disabled = first + PAGE_LINES >= total;
  }
}

document.querySelectorAll(".table").forEach((place) => new Table(place));
