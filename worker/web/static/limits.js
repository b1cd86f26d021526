// What bounds a facility's refunds: its outage window, its allowance of planned outage and its annual cap.

import { about } from "./account.js";
import { number } from "./address.js";
import { html, notes, small, title } from "./dom.js";
import { listing } from "./table.js";
import { count, dollars, minute, percent, periodName, timeOf } from "./text.js";

export const YEAR_FIGURES = ["year_refunds", "annual_cap"];

export function limitsCard(account, view, participant) {
  const parts = [account && standings(account), view && outageWindows(view, participant)];
  return parts.some(Boolean) && [html("h2", {}, "Outages and refund limits"), parts];
}

function standings(account) {
  const yearCell = (each, figure) =>
    (figure in each ? number(dollars(each[figure]), account.status, { name: each.facility, figure }) : "not shown");
  const used = (each) => Math.max(each.exempt_count / each.exempt_limit, each.year_refunds / each.annual_cap || 0);
  const rows = [...account.standings].sort((a, b) => used(b) - used(a)).map((each) => [
    each.facility,
    count(each.exempt_count),
    count(each.exempt_allowance),
    ...YEAR_FIGURES.map((figure) => yearCell(each, figure)),
  ]);
  const headings = ["Facility", ">Exempt intervals used", ">Exempt intervals left", ">Refunds this year", ">Annual cap"];
  return rows.length > 0 && html("div", { id: "standings" },
    title("h3", "Planned outage allowance and annual cap", small(`at ${minute(account.standings[0].interval)}`)),
    listing("allowance and cap", about(account), headings, rows));
}

/** The explanation of a facility's cap, and of its refunds in the capacity year. */
export function yearWorking(account, choices, name) {
  const standing = account.standings.find((each) => each.facility === name);
  if (!standing) return notes([`${name} has no Capacity Credits here.`], "");
  const { annual_cap: cap, cap_ratio: ratio, year_months: months, interval } = standing;
  const settled = months.filter((month) => choices.months.includes(month) && month <= interval.slice(0, 7));
  const refundIn = (month) => number(periodName({ month }), "", { name, figure: "refund", when: month, owner: account.participant });
  return [
    html("h2", {}, `${name}, in the capacity year from ${periodName({ month: months[0] })}`),
    html("h3", {}, `Annual cap: ${dollars(cap)}`),
    notes([cap === null
      ? "Its Capacity Credits have no price at some time in the year."
      : `It is ${count(ratio)} × the year's payments, which are each month's Capacity Credits × their monthly price. The latest credits are taken to continue. The cap is unconfirmed.`], ""),
    "year_refunds" in standing && [
      html("h3", {}, `Refunds this year: ${dollars(standing.year_refunds)}`),
      notes([`They are any opening balance, and each refund up to ${minute(interval)}, but no more than the cap. See each month's:`], ""),
      html("ul", {}, settled.map((month) => html("li", {}, refundIn(month)))),
    ],
  ];
}

function outageWindows({ market, interval, refund, outage_window: window }, participant) {
  const forced = new Map(Object.entries(window.forced_mw));
  const own = (refund?.facilities ?? []).filter((each) => !participant || each.participant === participant);
  const out = own.filter((each) => forced.has(each.facility) || each.planned_mw);
  const rows = out.sort((a, b) => a.dispatchable - b.dispatchable).map((each) => {
    const days = forced.get(each.facility) ?? [];
    const most = Math.max(each.credits_mw, ...days);
    const bars = days.map((mw, at) => html("span", {
      title: mw > 0 && `${window.days[at]}: a mean of ${mw.toFixed(1)} MW forced out`,
      style: { height: percent(mw && Math.max(mw / most, 0.1)) },
    }));
    const cell = (text) => number(text, refund.status, { name: each.facility, when: timeOf(interval), figure: "refund" });
    return [
      each.facility,
      html("span", { class: "strip" }, bars),
      cell(percent(each.dispatchable)),
      cell(each.rf_floor.toFixed(4)),
      cell(`${Math.floor(100 * each.window_coverage)}%`),
    ];
  });
  const headings = ["Facility", "Forced Outage by day", ">Dispatchable", ">Refund floor", ">Window known"];
  const of = { Market: market, Participant: participant, "Half hour": minute(interval), Status: refund?.status };
  return own.length > 0 && html("div", { id: "outages" },
    title("h3", "Forced Outage window", small(`${count(window.intervals)} half hours, to ${minute(interval)}`)),
    rows.length ? listing("outage windows", of, headings, rows) : notes(["No Forced Outage is known in it."], ""));
}
