// One participant's month: by day, by facility, its allowances, and since its last statement.

import { dayChart } from "./charts.js";
import { badge, change, count, dollars, html, minute, percent } from "./dom.js";
import { listing } from "./table.js";
import { number } from "./why.js";

const headingsOf = (columns) => columns.map((each) => `>${each.heading}`);
const counted = (own) => own.columns.filter((each) => each.sign || each.name === "net_cost");
const fileName = (own, what) => `${own.participant} ${own.month} ${what}`;
const meter = (share) =>
  html("span", { class: "meter", "aria-hidden": true }, html("span", { style: { width: percent(Math.min(share || 0, 1)) } }));

export function byDay(own) {
  const rows = own.days.map((day) => [day.day, ...counted(own).map(({ name }) => dollars(day[name]))]);
  return [
    html("h2", {}, "Cost by day"),
    dayChart(own),
    listing(fileName(own, "by day"), ["Trading Day", ...headingsOf(counted(own))], rows.reverse()),
  ];
}

export function byFacility(own) {
  const rows = [...own.facilities].sort((a, b) => b.net_cost - a.net_cost).map((row) => [
    row.facility || "(no facility)",
    ...counted(own).map(({ name, figure }) => (row.facility && row[name] !== "0.00"
      ? number(dollars(row[name]), own.status, { market: own.market, name: row.facility, when: own.month, figure })
      : dollars(row[name]))),
  ]);
  return rows.length > 0 && [
    html("h2", {}, "Cost by facility"),
    listing(fileName(own, "by facility"), ["Facility", ...headingsOf(counted(own))], rows),
  ];
}

export function standings(own) {
  const used = (each) => [each.exempt_count / each.exempt_limit, each.year_refunds / each.annual_cap || 0];
  const rows = [...own.standings].sort((a, b) => Math.max(...used(b)) - Math.max(...used(a))).map((each) => [
    each.facility,
    [count(each.exempt_count), meter(used(each)[0])],
    count(each.exempt_allowance),
    "year_refunds" in each ? [dollars(each.year_refunds), each.year_refunds && meter(used(each)[1])] : "not shown",
    dollars(each.annual_cap),
    each.rf_floor.toFixed(4),
  ]);
  const headings = ["Facility", ">Exempt intervals used", ">Left", ">Refunds this year", ">Annual cap", ">RF floor"];
  return rows.length > 0 && [
    html("h2", {}, "Exempt allowance and annual cap ", html("small", {}, `at ${minute(own.standings[0].interval)}`)),
    listing(fileName(own, "allowance and cap"), headings, rows),
  ];
}

export function sinceStatement(own) {
  const last = own.last_statement;
  const heading = html("h2", {}, "Since the last statement ", last && badge(last));
  if (!last) return [heading, html("p", {}, "No statement has been published for this month.")];
  const rows = counted(own).map(({ name, heading: label }) =>
    [label, dollars(last.amounts[name]), change(last.adjustments[name]), change(last.since[name]), dollars(own.amounts[name])]);
  const more = own.intervals_settled - last.intervals_settled;
  const hasMoved = Object.keys(own.amounts).some((name) => own.amounts[name] !== last.amounts[name]);
  return [
    heading,
    listing(fileName(own, "since the last statement"), ["Charge", ">On it", ">Its adjustment", ">Since", ">Now"], rows),
    html("p", { class: "faint" },
      "Its adjustment is from the last number published before it. ",
      more > 0 ? `${count(more)} more interval(s) have settled since.` : hasMoved ? "Inputs have been corrected since." : "Nothing has changed since."),
  ];
}
