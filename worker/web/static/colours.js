// Colours that stay apart for readers with any common colour blindness, from Okabe and Ito's set.

import { html } from "./dom.js";

export const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442", "#7a2e00"];
const OTHERS = "#a6adb5";

/** The largest participants get a colour each, or else only the chosen one does. */
export function palette(shares, others, chosen) {
  const totals = new Map();
  for (const each of shares) {
    for (const [name, share] of Object.entries(each.sr_shares)) {
      totals.set(name, (totals.get(name) ?? 0) + share);
    }
  }
  for (const { participant } of others) totals.set(participant, totals.get(participant) ?? 0);
  const ranked = [...totals.keys()].sort((a, b) => (b === chosen) - (a === chosen) || totals.get(b) - totals.get(a));
  const coloured = chosen ? [chosen] : ranked.slice(0, COLOURS.length).sort();
  return { ranked, of: (name) => COLOURS[coloured.indexOf(name)] ?? OTHERS };
}

export const swatch = (colour) => html("span", { class: "swatch", style: { background: colour } });
