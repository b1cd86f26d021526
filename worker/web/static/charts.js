// The runway, and shares over time.

import { badge, html, minute, percent, svg } from "./dom.js";
import { ask, number } from "./why.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [640, 250, 56, 8, 20];
const PLOT = HEIGHT - TOP - BOTTOM;
const INTERVAL_MS = 1_800_000;

const hatching = () =>
  svg("pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("line", { x1: 2, x2: 2, y2: 7 }));

function frame(label, ticks, ends, ...marks) {
  const grid = ticks.map(([y, text]) => [
    svg("line", { class: "grid", x1: LEFT, x2: WIDTH, y1: y, y2: y }),
    svg("text", { x: LEFT - 4, y: y + 4, "text-anchor": "end" }, text),
  ]);
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, "aria-label": label },
    grid,
    marks,
    svg("text", { x: LEFT, y: HEIGHT - 4 }, ends[0]),
    svg("text", { x: WIDTH, y: HEIGHT - 4, "text-anchor": "end" }, ends[1]));
}

const clickable = (box, title, onclick) =>
  svg("rect", { ...box, role: "button", "aria-label": title, onclick }, svg("title", {}, title));

/** A column for each facility, smallest first. Each step is shared by every column that it runs through. */
export function runwayChart(label, paying, status, colours) {
  const [width, top] = [(WIDTH - LEFT) / paying.length, paying.at(-1).mw];
  const y = (mw) => TOP + PLOT * (1 - mw / top);
  const columns = paying.map((each, at) => {
    const box = { x: LEFT + at * width, y: y(each.mw), width: Math.max(width - 1, 0.5), height: y(0) - y(each.mw) };
    const title = `${each.facility} (${each.participant}): ${each.mw.toFixed(1)} MW, ${each.text}`;
    return [
      clickable({ ...box, fill: colours.of(each.participant) }, title, () => ask(each.question)),
      status === "estimate" && svg("rect", { ...box, class: "hatch" }),
    ];
  });
  const steps = paying.map((each, at) =>
    svg("line", { class: "step", x1: LEFT + at * width, x2: WIDTH, y1: y(each.mw), y2: y(each.mw) }));
  const gap = [5, 10, 20, 50, 100, 200, 500, 1000, 5000, 10000].find((mw) => top / mw <= 7);
  const ticks = Array.from({ length: Math.floor(top / gap) + 1 }, (_, at) => [y(at * gap), `${at * gap} MW`]);
  return frame(label, ticks, ["smallest facility", "largest"], hatching(), columns, steps);
}

export function runway({ market, interval, runway: result }, colours) {
  const paying = (result?.facilities ?? []).filter((each) => each.mw > 0).sort((a, b) => a.rank - b.rank).map((each) => ({
    ...each,
    text: `FSRS ${percent(each.fsrs)}`,
    question: { market, name: each.facility, when: interval, figure: "fsrs" },
  }));
  const heading = html("h2", {}, `The ${result?.method ?? ""} runway `, result && badge(result));
  if (!paying.length) return [heading, html("p", {}, "No facility has a share in this interval.")];
  const caption = result.method === "full"
    ? "Each step's cost is split evenly among the facilities that reach it."
    : "Before September 2019, facilities in one block of MW pay alike.";
  return [heading, runwayChart("The runway", paying, result.status, colours), html("p", { class: "faint" }, caption)];
}

export function sharesOverTime({ market, interval, shares, runway: result }, colours, choose) {
  const heading = html("h2", {}, "SR_Share over time");
  if (!shares.length) return heading;
  const place = (each) => (Date.parse(each.interval) - Date.parse(shares[0].interval)) / INTERVAL_MS;
  const width = (WIDTH - LEFT) / (place(shares.at(-1)) + 1);
  const bars = shares.map((each) => {
    const whole = { x: LEFT + place(each) * width, y: TOP, width: width - (width > 8), height: PLOT };
    let y = TOP + PLOT;
    const owners = colours.ranked.filter((name) => Object.hasOwn(each.sr_shares, name) && each.sr_shares[name]);
    const parts = owners.map((name) => {
      const height = PLOT * each.sr_shares[name];
      const title = `${name}, ${minute(each.interval)}: ${percent(each.sr_shares[name])}`;
      return clickable({ ...whole, y: (y -= height), height, fill: colours.of(name) }, title, () => {
        choose(each.interval);
        ask({ market, name, when: each.interval, figure: "sr_share" });
      });
    });
    return [
      parts,
      each.status === "estimate" && svg("rect", { ...whole, class: "hatch" }),
      each.interval === interval && svg("rect", { ...whole, class: "chosen" }),
    ];
  });
  const ticks = [0, 0.25, 0.5, 0.75, 1].map((share) => [TOP + PLOT * (1 - share), percent(share, 0)]);
  const legend = [...(result?.participants ?? [])].sort((a, b) => b.sr_share - a.sr_share).map((each) => {
    const swatch = html("span", { class: "swatch" });
    swatch.style.background = colours.of(each.participant);
    const question = { market, name: each.participant, when: interval, figure: "sr_share" };
    return html("span", {}, swatch, `${each.participant} `, number(percent(each.sr_share), result.status, question));
  });
  const ends = [shares[0], shares.at(-1)].map((each) => minute(each.interval));
  return [heading, frame("Shares over time", ticks, ends, hatching(), bars), html("div", { class: "legend" }, legend)];
}
