// The page's two kinds of chart: stacked bars over time, and a runway. Both are plain HTML, so they fit any width.

import { link, number } from "./address.js";
import { html } from "./dom.js";
import { NOT_KNOWN, dollars, percent } from "./text.js";

// These stay apart for readers with any common colour blindness. They are from Okabe and Ito's set.
export const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442", "#7a2e00"];
export const OTHERS = "#a6adb5";

const swatch = (colour) => html("span", { class: "swatch", style: { background: colour } });
export const legend = (keys) =>
  html("div", { class: "legend" }, keys.map(([colour, ...text]) => html("span", {}, swatch(colour), text)));
export const UNKNOWN_KEY = ["var(--line)", NOT_KNOWN];

/** Bars whose parts stack up from 0, or down if they are negative.
 *
 * A bar has `parts` (each a colour and an amount), a `label`, and the `changes` to the address that a click
 * makes, and may be `isChosen` or `isUnknown`. A null is an empty place. `ends` go under the first and last.
 */
export function barChart(label, bars, { to, ends, format }) {
  const reach = (side) => Math.max(0, ...bars.map((bar) =>
    (bar?.parts ?? []).reduce((sum, [, amount]) => sum + Math.max(0, side * amount), 0)));
  const [most, least] = [reach(1), -reach(-1)];
  const height = (amount) => percent(amount / (most - least || 1));
  const drawn = bars.map((bar) => {
    if (!bar) return html("span", {});
    const reached = { up: 0, down: 0 };
    const parts = bar.parts.filter(([, amount]) => amount).map(([background, amount]) => {
      const side = amount > 0 ? "up" : "down";
      const bottom = Math.min(reached[side], (reached[side] += amount));
      return html("span", { style: { background, bottom: height(bottom - least), height: height(Math.abs(amount)) } });
    });
    // The keyboard has the table below, which is fewer stops than every bar.
    const attributes = { to, tabindex: -1, title: bar.label, class: bar.isUnknown && "unknown", "aria-current": bar.isChosen };
    return link(bar.changes, { ...attributes, "aria-label": bar.label }, parts);
  });
  return html("div", { class: "chart", role: "group", "aria-label": label },
    html("div", { class: "scale" }, html("span", {}, format(most)), html("span", {}, format(least))),
    html("div", { class: "bars" }, drawn),
    html("div", { class: "ends" }, ends.map((text) => html("span", {}, text))));
}

/** Net cost by charge, with any known part over grey. `slots` are rows of dollars or nulls, and `describe` gives the rest of a row's bar. */
export function costChart(label, slots, columns, describe, options) {
  const counted = columns.filter((each) => each.sign);
  const colour = (at) => COLOURS[at % COLOURS.length];
  const bars = slots.map((row) => {
    if (!row) return null;
    const { name, ...rest } = describe(row);
    const parts = counted.map((each, at) => [colour(at), each.sign * (row[each.name] ?? row.so_far?.[each.name] ?? 0)]);
    return { parts, label: `${name}: ${dollars(row.net_cost)}`, isUnknown: row.net_cost === null, ...rest };
  });
  const format = (amount) => dollars(amount, { notation: "compact", maximumSignificantDigits: 3 });
  const keys = counted.map((each, at) => [colour(at), each.heading]);
  return [
    barChart(label, bars, { ...options, format }),
    legend([...keys, ...(bars.some((bar) => bar?.isUnknown) ? [UNKNOWN_KEY] : [])]),
  ];
}

/** A bar for each facility, largest first. Each step is shared by every bar that runs through it.
 *
 * `paying` is in order of `mw`, from the least. A facility has no `question` if its share is not to be seen.
 */
export function runwayChart(label, paying, status, chosen) {
  const lanes = paying.map((each, at) => {
    const steps = paying.slice(0, at).map((lower) => html("span", { style: { left: percent(lower.mw / each.mw) } }));
    const isOwn = each.participant === chosen;
    const style = { width: percent(each.mw / paying.at(-1).mw), background: isOwn || !chosen ? COLOURS[0] : OTHERS };
    return html("div", { class: isOwn ? "lane own" : "lane" },
      html("span", { class: "name", title: `${each.facility}, of ${each.participant}` }, each.facility),
      html("span", {}, html("span", { class: "bar", style }, steps)),
      html("span", { class: "right" }, `${each.mw.toFixed(0)} MW`),
      html("span", { class: "right" }, each.question && number(percent(each.share), status, each.question)));
  });
  return html("div", { class: "lanes", role: "group", "aria-label": label }, lanes.reverse());
}
