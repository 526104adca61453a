// Making elements and words. Text only ever enters the page as a text node.

const DATA = JSON.parse(document.getElementById("data").textContent);
const SITE = DATA.site;

const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const label = (x, y, text, kind = "") => svg("text", { x, y, class: kind }, text);

// Many shapes of one kind make one path, which keeps a long trace quick to draw.
class Paths {
  constructor(...kinds) {
    this.parts = new Map(kinds.map((kind) => [kind, []]));
  }

  box(kind, x0, x1, y, height) {
    if (x1 > x0) this.parts.get(kind).push(`M${x0.toFixed(1)} ${y}H${x1.toFixed(1)}v${height}H${x0.toFixed(1)}z`);
  }

  line(kind, points) {
    const finite = points.filter(([x, y]) => Math.abs(x) < 1e7 && Math.abs(y) < 1e7);
    if (finite.length < 2) return;
    this.parts.get(kind).push(`M${finite.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`);
  }

  nodes() {
    const drawn = [...this.parts].filter(([, parts]) => parts.length);
    return drawn.map(([kind, parts]) => svg("path", { class: kind, d: parts.join("") }));
  }
}

// Assistive technology announces every change, so leave the same words alone.
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function table(headings, rows, empty = "None") {
  if (!rows.length) return html("p", { class: "quiet" }, empty);
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html("table", {}, html("thead", {}, row("th", headings)), html("tbody", {}, rows.map((cells) => row("td", cells))));
}

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const count = (number) => Math.round(number).toLocaleString("en-US");
const words = (name) => name.replaceAll("_", " ");
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

// The viewer's time of day; a simulated clock that starts near zero is shown as it is.
const isDate = (t) => t > 1e8 && t < 1e11;

function clock(t) {
  if (isDate(t)) return new Date(t * 1000).toLocaleTimeString("en-GB");
  const [whole, two] = [Math.floor(Math.abs(t)), (number) => String(number).padStart(2, "0")];
  return `${t < 0 ? "−" : ""}${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

const dateAndClock = (t) => (isDate(t) ? `${new Date(t * 1000).toLocaleDateString("sv")} ` : "") + clock(t);
