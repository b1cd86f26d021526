// Builds the page's elements. Users' text is only ever put in text nodes.

const SVG = "http://www.w3.org/2000/svg";
const COLOURS = [
  "#2563a8", "#d9822b", "#2f8f5b", "#b4436c", "#7a5bb5", "#1f9aa8", "#8a6d3b", "#c9a400", "#6b7785",
];

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

export function replace(id, ...children) {
  const target = document.getElementById(id);
  const scrolled = target.querySelector(".scroll")?.scrollTop;
  target.replaceChildren();
  fill(target, {}, children);
  target.querySelector(".scroll")?.scrollTo(0, scrolled);
}

/** A heading that starts with ">" is for a column of numbers. */
export function table(headings, rows) {
  const side = (column) => ({ class: headings[column].startsWith(">") ? "right" : "" });
  const head = headings.map((text, column) => html("th", side(column), text.replace(/^>/, "")));
  const body = rows.map((row) => html("tr", {}, row.map((cell, at) => html("td", side(at), cell))));
  return html("table", {}, headings.some((text) => text.length > 1) && html("thead", {}, html("tr", {}, head)), html("tbody", {}, body));
}

export const scrolling = (child) => html("div", { class: "scroll" }, child);
export const minute = (time) => time.slice(0, 16).replace("T", " ");
export const percent = (share, places = 2) => `${(100 * share).toFixed(places)}%`;
export const dollars = (amount) =>
  Number(amount).toLocaleString("en-AU", { style: "currency", currency: "AUD" });
export const badge = ({ status, revision }) =>
  html("span", { class: `badge ${status}` }, revision ? `${status}, revision ${revision}` : status);

/** The largest participants get a colour each, and the rest share the last. */
export function palette(shares, others = []) {
  const totals = new Map();
  for (const each of shares) {
    for (const [name, share] of Object.entries(each.sr_shares)) {
      totals.set(name, (totals.get(name) ?? 0) + share);
    }
  }
  for (const { participant } of others) totals.set(participant, totals.get(participant) ?? 0);
  const ranked = [...totals.keys()].sort((a, b) => totals.get(b) - totals.get(a));
  const coloured = ranked.slice(0, COLOURS.length - 1).sort();
  return { ranked, of: (name) => COLOURS.at(coloured.indexOf(name)) };
}
