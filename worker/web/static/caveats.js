// Caveats in words: what is missing or assumed, which figures that touches, and what to do.

import { folded, html, withCode } from "./dom.js";
import { listed } from "./text.js";

const ASSUMPTIONS = new Set(["held_sample", "short_history", "stale_terms"]);
const NAMES_SHOWN = 5;
const ONE_HALF_HOUR = /\((?=[\d-]+ \d\d:[03]0\)$)/; // a statement dates a five-minute gap by its half hour
const EXTENT = / \([^()]*\)$/;

/** Facilities with the same caveat share one. Superseded shares are marked where they are shown. */
function grouped(caveats) {
  const groups = new Map();
  for (const each of caveats.filter(({ code }) => code !== "superseded_rules")) {
    const key = `${each.code} ${each.detail.replace(EXTENT, "")}`;
    groups.set(key, [...(groups.get(key) ?? []), each]);
  }
  return [...groups.values()].map((own) => ({
    ...own[0],
    detail: own.every(({ detail }) => detail === own[0].detail) ? own[0].detail : own[0].detail.replace(EXTENT, ""),
    names: [...new Set(own.map((each) => each.facility).filter(Boolean))],
    affects: own.flatMap((each) => each.affects ?? []),
  }));
}

function sentence({ names, detail, remedy }, touches = "") {
  const more = names.length - NAMES_SHOWN;
  const who = listed([...names.slice(0, NAMES_SHOWN), ...(more > 0 ? [`${more} more`] : [])]);
  return html("li", {},
    who && html("strong", { title: names.join(", ") }, `${who}: `), withCode(detail), ` ${touches} `,
    remedy && html("span", { class: "faint" }, html("strong", {}, "What to do: "), withCode(remedy)));
}

export const caveatList = (caveats = []) => html("ul", { class: "caveats" }, grouped(caveats).map((each) => sentence(each)));

/** An account's caveats. What is missing is in plain view, and what is only assumed is folded. */
export function whatIsMissing({ caveats, columns, amounts }) {
  const [missing, assumed] = [[], []];
  const namedFirst = grouped(caveats).sort((a, b) => Math.sign(b.names.length) - Math.sign(a.names.length));
  for (const caveat of namedFirst) {
    const touched = columns.filter(({ name }) => caveat.affects.includes(name));
    const headings = (isKnown) => touched.filter(({ name }) => isKnown === (amounts[name] !== null)).map((each) => each.heading);
    const [unknown, known] = [headings(false), headings(true)];
    const touches = [unknown.length && `It leaves ${listed(unknown)} not known.`, known.length && `It touches ${listed(known)}.`];
    const isGrave = !ASSUMPTIONS.has(caveat.code) || touched.some(({ name, sign }) => sign && amounts[name] === null);
    const detail = caveat.detail.replace(ONE_HALF_HOUR, "(in the half hour from ");
    if (touched.length) (isGrave ? missing : assumed).push(sentence({ ...caveat, detail }, touches.filter(Boolean).join(" ")));
  }
  return html("div", { id: "missing" },
    missing.length > 0 && html("div", { class: "warning" }, html("h3", {}, "Missing or doubtful input"), html("ul", {}, missing)),
    assumed.length > 0 && folded(`What these figures assume (${assumed.length})`, html("ul", {}, assumed)));
}
