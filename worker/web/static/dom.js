// Builds the page's elements. Users' text is only ever put in text nodes.

export const INTERVAL_MS = 1_800_000;
const SVG = "http://www.w3.org/2000/svg";
const FOCUSABLE = "button, summary, [tabindex]";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value); // the page's policy forbids the attribute
    else element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const element = (id) => document.getElementById(id);
export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

/** It keeps the reader's place: what has the focus, what is open, and how far each part is scrolled. */
export function replace(id, ...children) {
  const target = element(id);
  const all = (selector) => [...target.querySelectorAll(selector)];
  const focused = all(FOCUSABLE).indexOf(document.activeElement);
  const [open, scrolled] = [all("details").map((each) => each.open), all(".scroll").map((each) => each.scrollTop)];
  target.replaceChildren();
  fill(target, {}, children);
  all("details").forEach((each, at) => { each.open = open[at] ?? false; });
  all(".scroll").forEach((each, at) => each.scrollTo(0, scrolled[at] ?? 0));
  all(FOCUSABLE)[focused]?.focus({ preventScroll: true });
}

export const options = (choices, chosen) => choices.map((each) => {
  const [value, text] = Array.isArray(each) ? each : [each, each];
  return html("option", value === chosen ? { value, selected: "" } : { value }, text);
});
export const facts = (pairs, kind = "") =>
  html("dl", { class: kind }, pairs.map(([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, value))));
export const withCode = (text) => text.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));
export const notes = (texts, kind = "faint") => texts.map((text) => html("p", { class: kind }, withCode(text)));
export const notice = (text) => text && notes([text], "notice");
export const minute = (time) => time.slice(0, 16).replace("T", " ");
export const count = (value) => value.toLocaleString("en-AU", { maximumFractionDigits: 1 });

/** JavaScript takes null for 0, so every share and dollar figure goes through one of these. */
export const NOT_KNOWN = "not known";
export const percent = (share, places = 2) => (share === null ? NOT_KNOWN : `${(100 * share).toFixed(places)}%`);
export const dollars = (amount, style = {}) =>
  (amount === null ? NOT_KNOWN : Number(amount).toLocaleString("en-AU", { style: "currency", currency: "AUD", ...style }));
export const wholeDollars = (amount) => dollars(amount, { maximumFractionDigits: 0, signDisplay: "negative" });
export const change = (amount) => dollars(amount, { signDisplay: "exceptZero" });
export const caveatLines = (caveats = []) => caveats.map(({ code, facility, detail, remedy = "" }) =>
  notes([`Caveat ${code}${facility ? ` for ${facility}` : ""}: ${detail} ${remedy}`], "caveat"));
export const badge = ({ status, revision }) =>
  html("span", { class: `badge ${status}` }, revision ? `${status}, revision ${revision}` : status);
