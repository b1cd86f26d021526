// Builds the page's elements, and brings those on show up to date.
// Users' text is only ever put in text nodes. No drawn element has a listener, so any can be reused.

export const element = (id) => document.getElementById(id);

/** An attribute or a child that is false or null is left out. Children may be in nested lists. */
export function html(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(made.style, value); // the page's policy forbids the attribute
    else if (value || value === 0) made.setAttribute(name, value);
  }
  made.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return made;
}

/** Changes only what differs, so that the focus, a selection and a click in progress all survive. */
export function draw(id, ...children) {
  patchChildren(element(id), html("div", {}, children));
}

function patchChildren(shown, wanted) {
  const nodes = [...wanted.childNodes];
  while (shown.childNodes.length > nodes.length) shown.lastChild.remove();
  nodes.forEach((node, at) => {
    const old = shown.childNodes[at];
    if (!old) shown.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old.nodeType !== Node.TEXT_NODE) patchElement(old, node);
    else if (old.data !== node.data) old.data = node.data;
  });
}

function patchElement(shown, wanted) {
  for (const name of new Set([...shown.getAttributeNames(), ...wanted.getAttributeNames()])) {
    const value = wanted.getAttribute(name);
    if (name === "open" || value === shown.getAttribute(name)) continue; // the reader opens things
    if (name === "style") shown.style.cssText = wanted.style.cssText;
    else if (value === null) shown.removeAttribute(name);
    else shown.setAttribute(name, value);
  }
  patchChildren(shown, wanted);
}

/** Fills a select. Each choice is a value and its text. */
export function offer(id, choices, chosen) {
  draw(id, choices.map(([value, text = value]) => {
    const option = html("option", {}, text);
    option.value = value;
    return option;
  }));
  if (element(id).value !== chosen) element(id).value = chosen;
}

export function say(id, text) {
  element(id).hidden = !text;
  draw(id, text);
}

export const facts = (pairs, kind = "") =>
  html("dl", { class: kind }, pairs.map(([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, value))));
export const withCode = (text) => text.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));
export const notes = (texts, kind = "faint") => texts.map((text) => html("p", { class: kind }, withCode(text)));
export const folded = (summary, ...children) => html("details", {}, html("summary", {}, summary), children);
export const badge = ({ status, revision }) =>
  html("span", { class: `badge ${status}` }, revision ? `${status}, revision ${revision}` : status);
export const title = (level, text, ...after) => html(level, {}, text, after.map((each) => [" ", each]));
export const small = (text) => html("small", {}, text);
