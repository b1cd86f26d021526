// The address holds each step that the reader has taken, and any explanation that is open:
// #market=WEM&participant=JARRAH&month=2025-03&day=2025-03-07&interval=2025-03-07T17:30&why=refund&of=…

import { element, html } from "./dom.js";

const OF_QUESTION = { why: "figure", of: "name", when: "when", per: "per", in_week: "in_week", owner: "owner" };
const NO_QUESTION = Object.fromEntries(Object.keys(OF_QUESTION).map((key) => [key, ""]));
const SHAPES = { month: /^\d{4}-\d\d$/, week: /^\d{4}-\d\d-\d\d$/, day: /^\d{4}-\d\d-\d\d$/, interval: /^\d{4}-\d\d-\d\dT\d\d:\d\d/ };
let shownMarket = "";

/** The address, less any date in it that is no date. */
export function address() {
  const isSound = ([key, value]) => !Object.hasOwn(SHAPES, key) || (SHAPES[key].test(value) && Date.parse(value.slice(0, 16)));
  return Object.fromEntries([...new URLSearchParams(location.hash.slice(1))].filter(isSound));
}

/** The question that the dialog is to answer, or null. */
export function question() {
  const now = address();
  return now.why ? Object.fromEntries(Object.entries(OF_QUESTION).map(([key, field]) => [field, now[key]])) : null;
}

/** Links name the market that is on show, even while the address leaves that to the page. */
export function linkTo(market) {
  shownMarket = market;
}

/** The address with some changes. "" removes a step. */
export function hashWith(changes) {
  const steps = Object.entries({ market: shownMarket, ...address(), ...NO_QUESTION, ...changes });
  return `#${new URLSearchParams(steps.filter(([, value]) => value))}`;
}

/** A link to another step. `to` is the section that it brings into view. */
export const link = (changes, { to, ...attributes }, ...children) =>
  html("a", { href: hashWith(changes), "data-to": to, ...attributes }, children);

/** A figure that opens its explanation. */
export function number(text, status, asked) {
  const changes = Object.entries(OF_QUESTION).map(([key, field]) => [key, asked[field] ?? ""]);
  return link(Object.fromEntries(changes), { class: `number ${status}` }, text);
}

/** Goes to an address at once, so that a second click builds on the first. */
export function go(hash, to) {
  if (hash !== location.hash) {
    // `depth` counts the explanations that Close must go back through.
    const opens = new URLSearchParams(hash.slice(1)).has("why");
    const depth = question() ? history.state?.depth : 0;
    history.pushState(opens && depth !== undefined ? { depth: depth + 1 } : null, "", hash);
    dispatchEvent(new PopStateEvent("popstate"));
  }
  if (to) bringIntoView(to);
}

export function closeQuestion() {
  if (history.state?.depth) history.go(-history.state.depth);
  else go(hashWith({}));
}

export function bringIntoView(id) {
  element(id).focus({ preventScroll: true });
  element(id).scrollIntoView();
}

addEventListener("click", (event) => {
  const clicked = event.target.closest?.("a[href^='#']");
  if (!clicked || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (clicked.ariaDisabled !== "true") go(clicked.getAttribute("href"), clicked.dataset.to);
});
