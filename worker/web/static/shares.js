// FSRS and SR_Share, by which Spinning Reserve was shared until October 2023.

import { number } from "./address.js";
import { caveatList } from "./caveats.js";
import { COLOURS, OTHERS, UNKNOWN_KEY, barChart, legend, runwayChart } from "./charts.js";
import { badge, html, notes, small, title } from "./dom.js";
import { changesToTime, whyNoHalfHour } from "./interval.js";
import { MINUTE_MS, NOT_KNOWN, millisecondsOf, minute, percent, timeOf } from "./text.js";

export function sharesStep(view, place, choices) {
  const { runway, notice: superseded } = view;
  if (!runway && !view.shares.length) return null;
  return [
    title("h2", superseded ? "The earlier rule: FSRS and SR_Share" : "FSRS and SR_Share",
      runway && badge(runway), small(`the half hour from ${minute(view.interval)}`)),
    superseded && notes([superseded]),
    caveatList(runway?.caveats),
    html("div", { class: "halves" },
      html("div", { id: "runway" }, html("h3", {}, "FSRS by facility"), halfHourRunway(view, place.participant)),
      html("div", { id: "shares" }, html("h3", {}, "SR_Share over time"), overTime(view, place, choices))),
  ];
}

function halfHourRunway(view, participant) {
  const { runway } = view;
  if (!runway) return notes([whyNoHalfHour(view)], "");
  const paying = runway.facilities.filter((each) => each.mw > 0).sort((a, b) => a.rank - b.rank).map((each) => ({
    ...each,
    share: each.fsrs,
    question: "fsrs" in each && { name: each.facility, when: timeOf(view.interval), figure: "fsrs" },
  }));
  if (!paying.length) {
    const isUnknown = runway.participants.some((each) => each.sr_share === null);
    return notes([isUnknown ? "The shares are not known." : "No facility has a share in this half hour."], "");
  }
  const method = runway.method === "full"
    ? "Each step's cost is split evenly among the facilities that reach it."
    : "By the modified runway, facilities in one block of MW pay alike.";
  return [runwayChart("The half-hourly runway", paying, runway.status, participant), notes([method])];
}

/** The participants with the largest shares get a colour each, or else only the chosen one does. */
function palette(shares, chosen) {
  const totals = new Map();
  for (const [name, share] of shares.flatMap((each) => Object.entries(each.sr_shares))) {
    totals.set(name, (totals.get(name) ?? 0) + share);
  }
  const ranked = [...totals.keys()].sort((a, b) => totals.get(b) - totals.get(a));
  const coloured = chosen ? [chosen] : ranked.slice(0, COLOURS.length).sort();
  return { coloured, colourOf: (name) => COLOURS[coloured.indexOf(name)] ?? OTHERS };
}

function overTime({ interval, shares, runway }, place, choices) {
  if (!shares.length) return null;
  const { coloured, colourOf } = palette(shares, place.participant);
  const bars = [];
  for (const each of shares) {
    const isUnknown = Object.values(each.sr_shares).includes(null);
    const others = Object.entries(each.sr_shares).filter(([name]) => !coloured.includes(name));
    const parts = coloured.map((name) => [colourOf(name), Object.hasOwn(each.sr_shares, name) ? each.sr_shares[name] : 0]);
    bars[(millisecondsOf(each.interval) - millisecondsOf(shares[0].interval)) / (30 * MINUTE_MS)] = {
      parts: [...parts, [OTHERS, others.reduce((sum, [, share]) => sum + share, 0)]],
      label: `${minute(each.interval)}${isUnknown ? `: ${NOT_KNOWN}` : ""}`,
      changes: changesToTime(timeOf(each.interval), place, choices),
      isChosen: each.interval === interval,
      isUnknown,
    };
  }
  const rows = (runway?.participants ?? []).filter((each) => coloured.includes(each.participant) || (!place.participant && each.sr_share));
  const keys = rows.sort((a, b) => b.sr_share - a.sr_share).map(({ participant: name, sr_share: share }) =>
    [colourOf(name), `${name} `, number(percent(share), runway.status, { name, when: timeOf(interval), figure: "sr_share" })]);
  const ends = [shares[0], shares.at(-1)].map((each) => minute(each.interval));
  return [
    barChart("SR_Share over time", Array.from(bars), { ends, format: (share) => percent(share, 0) }),
    legend([...keys, ...(bars.some((bar) => bar.isUnknown) ? [UNKNOWN_KEY] : [])]),
  ];
}
