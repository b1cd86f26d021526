// The second step: a Trading Day's half hours, by cost.

import { about, amountCells, columnLabel, counted, dayQuestion, dearestFirst, headingsOf, periodOf, whoseIs } from "./account.js";
import { link, number } from "./address.js";
import { costChart } from "./charts.js";
import { badge, facts, html, small, title } from "./dom.js";
import { listing } from "./table.js";
import { MINUTE_MS, clock, dollars, longDayName, millisecondsOf, minute, timeOf } from "./text.js";

const HALF_HOUR_MS = 30 * MINUTE_MS;

export function isIn(halfHour, time) {
  const after = millisecondsOf(time) - millisecondsOf(halfHour.interval);
  return after >= 0 && after < HALF_HOUR_MS;
}

/** A half hour opens on its dearest five minutes. */
const startOf = (row) => timeOf(dearestFirst(row.five_minutes)[0]?.dispatch_interval ?? row.interval);

/** A half-hourly charge has a working of its own, where any other figure is a sum. */
function halfHourQuestion(account, { interval }, { figure, per }) {
  const hasWorking = per === "interval" && account.participant;
  return { name: whoseIs(account), figure, when: timeOf(interval), per: hasWorking ? "" : "half-hour" };
}

export function dayStep(account, { day, status, half_hours: halfHours }, chosenTime) {
  const columns = counted(account);
  const whole = account.days.find((each) => each.day === day);
  const totals = whole ? amountCells(account, columns, whole, (figure) => dayQuestion(account, day, figure)) : [];
  const changesTo = (row) => ({ ...periodOf(account), day, interval: startOf(row) });
  const isChosen = (row) => Boolean(chosenTime) && isIn(row, chosenTime);

  const dayStartMs = Date.parse(day);
  const slots = Array.from({ length: 48 }, (_, at) =>
    halfHours.find((row) => millisecondsOf(row.interval) === dayStartMs + at * HALF_HOUR_MS));
  const describe = (row) => ({ name: clock(row.interval), changes: changesTo(row), isChosen: isChosen(row) });
  const rows = dearestFirst(halfHours).map((row) => [
    link(changesTo(row), { to: "interval", "aria-current": isChosen(row) }, minute(row.interval)),
    ...columns.map((column) => (column.name in row
      ? number(dollars(row[column.name]), status, halfHourQuestion(account, row, column))
      : !row.is_closed && "still open")),
  ]);
  return [
    title("h2", longDayName(day), badge({ status }), small(`${account.participant ?? "the whole market"}, from 08:00 to 08:00`)),
    html("div", { class: "halves" },
      html("div", {},
        facts(totals.map((cell, at) => [columnLabel(columns[at]), cell]), "tiles"),
        costChart("Cost by half hour", slots, account.columns, describe, { to: "interval", ends: ["08:00", "20:00", "08:00"] })),
      html("div", { id: "half-hours" },
        title("h3", "By half hour", small("dearest first")),
        listing("cost by half hour", { ...about(account), Week: "", Month: "", "Trading Day": day }, ["Half hour", ...headingsOf(columns)], rows, 6))),
  ];
}
