// The month's dollars, the facilities, outage windows, and missing or rejected data.

import { NOT_KNOWN, count, dollars, html, minute, notes, percent, svg, withCode } from "./dom.js";
import { AHEAD_HEADINGS, aheadCells, aheadNotes, monthHeading, statementLimits } from "./outlook.js";
import { listing } from "./table.js";
import { number } from "./why.js";

const GAPS_SHOWN = 20;
const ownedBy = (participant, result) => (result?.facilities ?? []).filter((each) => !participant || each.participant === participant);

export function monthToDate({ market, month, columns, month_notes: told }, ahead, choose) {
  const heading = monthHeading(`${month.month} to date`, month);
  if (!month.participants.length) {
    return [heading, html("p", {}, "Dollars need prices and reserve terms, or Capacity Credits.")];
  }
  const projected = ahead?.participants && new Map(ahead.participants.map((row) => [row.participant, row]));
  const rows = [...month.participants].sort((a, b) => b.net_cost - a.net_cost).map((row) => [
    html("button", { class: "link", onclick: () => choose(row.participant) }, row.participant),
    ...columns.map(({ name, figure }) =>
      number(dollars(row[name]), month.status, { market, name: row.participant, when: month.month, figure })),
    ...(projected ? aheadCells(projected.get(row.participant)) : []),
  ]);
  rows.push(["Total", ...columns.map(({ name }) => dollars(month.totals[name])), ...(projected ? ["", "", ""] : [])]);
  const headings = ["Participant", ...columns.map((each) => `>${each.heading}`), ...(projected ? AHEAD_HEADINGS.with(0, ">Expected net cost") : [])];
  return [
    heading,
    listing(`${market} ${month.month}`, headings, rows),
    notes(told),
    month.status !== "final" && aheadNotes(ahead, told),
    statementLimits(month, columns),
  ];
}

/** Facilities with the same caveat share a row. */
export function caveats(view, month, ahead) {
  const rows = new Map();
  const ofInterval = Object.values(view).filter((each) => each?.interval).flatMap((each) => each.caveats ?? []);
  const isNew = (caveat) => !month.caveats?.some((each) => each.code === caveat.code && each.facility === caveat.facility);
  const places = [
    [month.month, month.caveats],
    ["The projection", ahead?.caveats?.filter(isNew)],
    ...view.five_minutes.map((each) => ["These five minutes", each.caveats]),
    // Superseded shares are marked where they are shown, and nothing can be sent to mend them.
    ["This interval", ofInterval.filter((each) => each.code !== "superseded_rules")],
  ];
  for (const [where, listed = []] of places) {
    for (const { code, facility, detail, remedy = "" } of listed) {
      const key = JSON.stringify([where, code, detail]);
      if (!rows.has(key)) rows.set(key, { where, code, detail, remedy, names: new Set() });
      if (facility) rows.get(key).names.add(facility);
    }
  }
  const cells = [...rows.values()].map(({ where, code, detail, remedy, names }) =>
    [html("code", {}, code), where, [...names].join(", ") || "The market", withCode(detail), withCode(remedy)]);
  return cells.length > 0 && [
    html("h2", {}, "Caveats ", html("small", {}, "why a figure is not known, or what it assumes")),
    listing("caveats", ["Caveat", "Where", "Who", "Why", "What to do"], cells),
  ];
}

export function facilities({ market, interval, notice: superseded, runway, facility_amounts: amounts }, participant) {
  const rows = ownedBy(participant, runway).sort((a, b) => b.rank - a.rank).map((each) => {
    const cell = (text, result, figure) =>
      number(text, result.status, { market, name: each.facility, when: interval, figure });
    const amount = (of) => {
      if (!Object.hasOwn(of.dollars, each.facility)) return "none";
      const text = dollars(of.dollars[each.facility]);
      return of.status ? cell(text, of, of.figure) : text; // with no result, there is nothing to explain
    };
    return [
      each.facility,
      each.source.replaceAll("_", " "),
      cell(each.source === "missing" ? NOT_KNOWN : each.mw.toFixed(1), runway, "fsrs"),
      cell(percent(each.fsrs), runway, "fsrs"),
      ...amounts.map(amount),
    ];
  });
  const headings = ["Facility", "Reading", ">MW", superseded ? ">FSRS, superseded" : ">FSRS", ...amounts.map((each) => `>${each.heading}`)];
  return rows.length > 0 && [html("h2", {}, "Facilities in this interval"), listing(`facilities ${minute(interval)}`, headings, rows)];
}

export function outageWindows({ market, interval, refund, outage_window: window }, participant) {
  const heading = html("h2", {}, "Outage windows ",
    html("small", {}, `${count(window.intervals)} intervals, from ${window.days[0]}`));
  const forced = new Map(Object.entries(window.forced_mw));
  const out = ownedBy(participant, refund).filter((each) => forced.has(each.facility) || each.planned_mw);
  if (!out.length) {
    return [heading, html("p", {}, refund ? "No Forced Outage is known." : "No facility is known to have Capacity Credits.")];
  }
  const rows = out.sort((a, b) => a.dispatchable - b.dispatchable).map((each) => {
    const days = forced.get(each.facility) ?? [];
    const most = Math.max(each.credits_mw, ...days);
    const bars = days.map((mw, at) => {
      const height = Math.max(mw / most, 0.1);
      return mw > 0 && svg("rect", { x: at, y: 1 - height, width: 1, height },
        svg("title", {}, `${window.days[at]}: a mean of ${mw.toFixed(1)} MW forced out. `));
    });
    const cell = (text) => number(text, refund.status, { market, name: each.facility, when: interval, figure: "refund" });
    return [
      each.facility,
      svg("svg", { class: "strip", viewBox: `0 0 ${window.days.length} 1`, preserveAspectRatio: "none" }, bars),
      cell(percent(each.dispatchable)),
      cell(each.rf_floor.toFixed(4)),
      cell(`${Math.floor(100 * each.window_coverage)}%`),
    ];
  });
  return [heading, listing("outage windows", ["Facility", "Forced Outage by day", ">Dispatchable", ">RF floor", ">Known"], rows)];
}

export function dataQuality({ runway, refund, month, assumed, gap_labels: labels }, rejected) {
  const standIns = runway?.facilities.filter((each) => each.source === "scada_stand_in");
  const now = [
    ["No reading", runway?.missing],
    ["Not registered", runway?.unregistered],
    ["SCADA is frozen", runway?.frozen_scada],
    ["Meter is far from SCADA", runway?.meter_scada_mismatch],
    ["Outage is above credits", refund?.outage_above_credits],
    ["SCADA stands in", standIns?.map((each) => each.facility)],
    ["Class is assumed", assumed],
  ].filter(([, names]) => names?.length).map(([what, names]) => [what, "This interval", names.join(", ")]);
  const gaps = month.gaps.filter((gap) => labels[gap.kind]);
  const earlier = gaps.slice(0, GAPS_SHOWN).map((gap) => [
    labels[gap.kind],
    month.month,
    `${gap.facility ?? "The market"}: ${gap.intervals} interval(s) from ${minute(gap.first)}`,
  ]);
  if (gaps.length > GAPS_SHOWN) earlier.push(["", month.month, `and ${gaps.length - GAPS_SHOWN} more gaps`]);
  const refused = rejected.map(({ reason, message, source }) => [
    `Rejected: ${reason}`,
    source.file ? `${source.file}:${source.line}` : `${source.topic}@${source.offset}`,
    message,
  ]);
  const rows = [...refused, ...now, ...earlier];
  return [
    html("h2", {}, "Missing or rejected data"),
    rows.length ? listing("missing or rejected data", ["What", "Where", "Detail"], rows) : html("p", {}, "None."),
  ];
}
