// The runway, shares over time, and cost by day.

import { COLOURS, swatch } from "./colours.js";
import { INTERVAL_MS, NOT_KNOWN, badge, dollars, html, minute, notice, percent, svg } from "./dom.js";
import { ask, number } from "./why.js";

const [HEIGHT, LEFT, TOP, BOTTOM] = [230, 52, 8, 20];
const PLOT = HEIGHT - TOP - BOTTOM;

/** About as wide as it is shown, so that its text stays readable on a phone. */
export const chartWidth = () => Math.min(640, Math.max(260, innerWidth - 50));

const hatching = () =>
  svg("pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("line", { x1: 2, x2: 2, y2: 7 }));

const unknownKey = () => html("span", {}, html("span", { class: "swatch unknown" }), NOT_KNOWN);

function frame(label, ticks, ends, ...marks) {
  const width = chartWidth();
  const grid = ticks.map(([y, text]) => [
    svg("line", { class: "grid", x1: LEFT, x2: width, y1: y, y2: y }),
    svg("text", { x: LEFT - 4, y: y + 4, "text-anchor": "end" }, text),
  ]);
  return svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "group", "aria-label": label },
    grid,
    marks,
    svg("text", { x: LEFT, y: HEIGHT - 4 }, ends[0]),
    svg("text", { x: width, y: HEIGHT - 4, "text-anchor": "end" }, ends[1]));
}

/** A named bar for each facility, largest first. Each step is shared by every bar that runs through it. */
export function runwayChart(label, paying, status, colours) {
  const across = (mw) => `${(100 * mw) / paying.at(-1).mw}%`;
  const rows = paying.map((each, at) => {
    const steps = paying.slice(0, at).map((lower) =>
      html("span", { class: "step", style: { left: `${(100 * lower.mw) / each.mw}%` } }));
    const bar = html("span", { class: "bar", style: { width: across(each.mw), background: colours.of(each.participant) } },
      status === "estimate" && html("span", { class: "hatch" }), steps);
    const title = `${each.facility} (${each.participant}): ${each.mw.toFixed(1)} MW${each.share ? `, share ${each.share}` : ""}`;
    const action = each.share ? { role: "button", onclick: () => ask(each.question) } : { role: "img" };
    return html(each.share ? "button" : "div", { class: "lane", title, "aria-label": title, ...action },
      html("span", { class: "name" }, each.facility), html("span", {}, bar),
      html("span", { class: "right" }, `${each.mw.toFixed(0)} MW`), html("span", { class: "right" }, each.share));
  });
  return html("div", { class: "scroll lanes", role: "group", "aria-label": label }, rows.reverse());
}

export function runway({ market, interval, notice: superseded, runway: result }, colours) {
  const paying = (result?.facilities ?? []).filter((each) => each.mw > 0).sort((a, b) => a.rank - b.rank).map((each) => ({
    ...each,
    share: "fsrs" in each ? percent(each.fsrs) : "",
    question: { market, name: each.facility, when: interval, figure: "fsrs" },
  }));
  const heading = [html("h2", {}, `The ${result?.method ?? ""} runway `, result && badge(result)), notice(superseded)];
  if (!paying.length) {
    const isUnknown = result?.participants.some((each) => each.sr_share === null);
    return [heading, html("p", {}, isUnknown ? "The shares are not known." : "No facility has a share in this interval.")];
  }
  const caption = result.method === "full"
    ? "Each step's cost is split evenly among the facilities that reach it."
    : "Before September 2019, facilities in one block of MW pay alike.";
  return [heading, runwayChart("The runway", paying, result.status, colours), html("p", { class: "faint" }, caption)];
}

export function sharesOverTime({ market, interval, notice: superseded, shares, runway: result }, colours, choose) {
  const heading = [html("h2", {}, "SR_Share over time"), notice(superseded)];
  const isUnknown = (each) => Object.values(each.sr_shares).includes(null);
  if (!shares.length) return heading;
  const place = (each) => (Date.parse(each.interval) - Date.parse(shares[0].interval)) / INTERVAL_MS;
  const width = (chartWidth() - LEFT) / (place(shares.at(-1)) + 1);
  const bars = shares.map((each) => {
    const whole = { x: LEFT + place(each) * width, y: TOP, width: width - (width > 8), height: PLOT };
    let y = TOP + PLOT;
    const owners = colours.ranked.filter((name) => Object.hasOwn(each.sr_shares, name) && each.sr_shares[name]);
    const parts = owners.map((name) => {
      const height = PLOT * each.sr_shares[name];
      const title = `${name}, ${minute(each.interval)}: ${percent(each.sr_shares[name])}`;
      const onclick = () => {
        choose(each.interval);
        ask({ market, name, when: each.interval, figure: "sr_share" });
      };
      const box = { ...whole, y: (y -= height), height, fill: colours.of(name) };
      return svg("rect", { ...box, role: "button", "aria-label": title, onclick }, svg("title", {}, title));
    });
    const label = `${minute(each.interval)}: ${NOT_KNOWN}`;
    return [
      parts,
      isUnknown(each) && svg("rect", { ...whole, class: "unknown", role: "button", "aria-label": label, onclick: () => choose(each.interval) },
        svg("title", {}, label)),
      each.status === "estimate" && svg("rect", { ...whole, class: "hatch" }),
      each.interval === interval && svg("rect", { ...whole, class: "chosen" }),
    ];
  });
  const ticks = [0, 0.25, 0.5, 0.75, 1].map((share) => [TOP + PLOT * (1 - share), percent(share, 0)]);
  const legend = [...(result?.participants ?? [])].sort((a, b) => b.sr_share - a.sr_share).map((each) => {
    const question = { market, name: each.participant, when: interval, figure: "sr_share" };
    return html("span", {}, swatch(colours.of(each.participant)), `${each.participant} `, number(percent(each.sr_share), result.status, question));
  });
  const ends = [shares[0], shares.at(-1)].map((each) => minute(each.interval));
  return [heading, frame("Shares over time", ticks, ends, hatching(), bars), html("div", { class: "legend" }, legend, shares.some(isUnknown) && unknownKey())];
}

/** Charges stack up from 0, and what is received stacks down. A day that is not known is grey behind those that are. */
export function dayChart({ month, intervals_in_month: intervals, days, columns }) {
  const counted = columns.filter((each) => each.sign).map((each, at) => ({ ...each, colour: COLOURS[at % COLOURS.length] }));
  const sum = (day, side) => counted.reduce((total, { name, sign }) => total + Math.max(0, side * sign * (day[name] ?? 0)), 0);
  const [most, least] = [1, -1].map((side) => side * Math.max(0, ...days.map((day) => sum(day, side))));
  const span = most - least || 1;
  const y = (amount) => TOP + (PLOT * (least + span - amount)) / span;
  const length = intervals / 48;
  const width = (chartWidth() - LEFT) / length;
  const bars = days.map((day) => {
    const reached = [0, 0];
    const across = { x: LEFT + (day.day.slice(8) - 1) * width, width: width - 1 };
    const unknown = day.net_cost === null &&
      svg("rect", { ...across, y: TOP, height: PLOT, class: "unknown" }, svg("title", {}, `${day.day}: ${NOT_KNOWN}`));
    const charges = counted.map(({ name, heading, sign, colour }) => {
      const amount = sign * (day[name] ?? 0);
      const from = reached[Number(amount < 0)];
      const to = (reached[Number(amount < 0)] += amount);
      const box = { ...across, y: y(Math.max(from, to)), height: Math.abs(y(to) - y(from)) };
      return amount !== 0 && svg("rect", { ...box, fill: colour }, svg("title", {}, `${day.day}, ${heading}: ${dollars(day[name])}`));
    });
    return [unknown, charges];
  });
  const power = 10 ** Math.floor(Math.log10(span / 5));
  const gap = [1, 2, 5, 10].map((each) => each * power).find((each) => span / each <= 6);
  const ticks = [];
  for (let at = Math.ceil(least / gap); most > least && at * gap <= most; at++) {
    ticks.push([y(at * gap), dollars(at * gap, { notation: "compact", maximumSignificantDigits: 3, signDisplay: "negative" })]);
  }
  const legend = counted.map((each) => html("span", {}, swatch(each.colour), each.heading));
  if (days.some((day) => day.net_cost === null)) legend.push(unknownKey());
  return [frame("Cost by day", ticks, [`${month}-01`, `${month}-${length}`], bars), html("div", { class: "legend" }, legend)];
}
