// The first step: a month or a week in dollars, by facility and by day.

import { link, number } from "./address.js";
import { whatIsMissing } from "./caveats.js";
import { costChart } from "./charts.js";
import { badge, facts, folded, html, notes, small, title } from "./dom.js";
import { projectionTiles } from "./projection.js";
import { listing } from "./table.js";
import { count, dayName, daysAfter, dollars, minute, periodName } from "./text.js";

const HALF_HOURS_A_DAY = 48;

export const counted = (account) => account.columns.filter((each) => each.sign || each.name === "net_cost");
export const headingsOf = (columns) => columns.map((each) => `>${each.heading}`);
export const whoseIs = (account) => account.participant ?? account.market;
export const periodOf = ({ month, week }) => ({ month: month ?? "", week: week ?? "" });

/** Rows with the highest net cost first. One that is not known goes by its known part. */
export function dearestFirst(rows) {
  const cost = (row) => Number(row.net_cost ?? row.so_far.net_cost);
  return [...rows].sort((a, b) => cost(b) - cost(a));
}

/** What an account's downloads say that they are of. */
export const about = (account, more = {}) => ({
  Market: account.market,
  Participant: account.participant,
  ...(account.week ? { Week: account.week } : { Month: account.month }),
  ...more,
  Status: account.status,
});

/** The question about a name's dollars in the whole of an account's period. */
export const wholeQuestion = (account, name, figure) =>
  ({ name, figure, when: account.week ?? account.month, per: account.week && "week" });

export const dayQuestion = (account, day, figure) =>
  ({ name: whoseIs(account), figure, when: day, per: "day", in_week: account.week && "true" });

/** A cell for each column. `ask` gives the question about a figure. */
export const amountCells = (account, columns, row, ask) =>
  columns.map(({ name, figure }) => number(dollars(row[name]), account.status, ask(figure)));

export function columnLabel({ name, heading, sign }) {
  if (sign < 0) return `${heading}, received`;
  return sign || name === "net_cost" ? heading : `${heading}, not in net cost`;
}

/** `intervalTiles` are for the interval that is on show. */
export function accountStep(account, projection, chosenDay, intervalTiles) {
  const columns = account.columns.filter((each) => each.sign || each.name === "net_cost" || account.amounts[each.name] !== "0.00");
  const progress = account.status !== "final" && account.as_at && small(`so far, to ${minute(account.as_at)} AWST`);
  const heading = title("h2", `${account.participant ?? "The whole market"}, ${periodName(account)}`, badge(account), progress);
  if (account.columns.length < 2) {
    return [heading, notes(["Nothing is costed. Dollars need prices, or Capacity Credits."], ""), whatIsMissing(account)];
  }
  return [
    heading,
    facts([...amountTiles(account, columns), ...projectionTiles(account, projection), ...intervalTiles], "tiles"),
    whatIsMissing(account),
    html("div", { class: "halves" },
      html("div", {}, byFacility(account, columns), account.participants && byParticipant(account, columns)),
      html("div", {}, byDay(account, chosenDay))),
    limitsOf(account),
  ];
}

function amountTiles(account, columns) {
  const ask = (figure) => wholeQuestion(account, whoseIs(account), figure);
  const cells = amountCells(account, columns, account.amounts, ask);
  return columns.map((column, at) => {
    const known = account.so_far[column.name];
    const part = known && html("small", {}, number(dollars(known), account.status, ask(column.figure)), " is known");
    return [columnLabel(column), [cells[at], part]];
  });
}

/** What belongs to no facility, such as Load Following, has a row of its own for each participant. */
function byFacility(account, allColumns) {
  const isEveryone = !account.participant;
  const hasOwnRows = account.facilities.some((row) => !row.facility);
  const columns = allColumns.filter((each) => hasOwnRows || each.of !== "participant");
  const ownCharge = columns.find((each) => each.sign && each.of === "participant");

  function cell(row, column) {
    const isNet = column.name === "net_cost";
    if (!isNet && (column.of === "participant") === Boolean(row.facility)) return "";
    const asked = row.facility
      ? { ...wholeQuestion(account, row.facility, column.figure), owner: row.participant }
      : wholeQuestion(account, row.participant, ((isNet && ownCharge) || column).figure);
    return number(dollars(row[column.name]), account.status, asked);
  }

  const rows = dearestFirst(account.facilities).map((row) =>
    [row.facility || "No facility", ...(isEveryone ? [row.participant] : []), ...columns.map((each) => cell(row, each))]);
  const headings = ["Facility", ...(isEveryone ? ["Participant"] : []), ...headingsOf(columns)];
  return html("div", { id: "facilities" }, html("h3", {}, "By facility"), listing("cost by facility", about(account), headings, rows));
}

function byParticipant(account, columns) {
  const rows = dearestFirst(account.participants).map((row) => [
    link({ participant: row.participant }, { to: "account" }, row.participant),
    ...amountCells(account, columns, row, (figure) => wholeQuestion(account, row.participant, figure)),
  ]);
  return html("div", { id: "participants" },
    html("h3", {}, "By participant"),
    listing("cost by participant", about(account), ["Participant", ...headingsOf(columns)], rows));
}

function byDay(account, chosenDay) {
  const first = account.week ?? `${account.month}-01`;
  const length = (account.intervals_in_week ?? account.intervals_in_month) / HALF_HOURS_A_DAY;
  const dates = Array.from({ length }, (_, at) => daysAfter(first, at));
  const changesTo = (day) => ({ ...periodOf(account), day, interval: "" });
  const describe = ({ day }) => ({ name: dayName(day), changes: changesTo(day), isChosen: day === chosenDay });
  const slots = dates.map((date) => account.days.find(({ day }) => day === date));
  const rows = dearestFirst(account.days).map((row) => [
    link(changesTo(row.day), { to: "day", title: dayName(row.day), "aria-current": row.day === chosenDay }, row.day),
    ...amountCells(account, counted(account), row, (figure) => dayQuestion(account, row.day, figure)),
  ]);
  return html("div", { id: "days" },
    title("h3", "By day", small("dearest first")),
    costChart("Cost by day", slots, account.columns, describe, { to: "day", ends: [first, dates.at(-1)].map(dayName) }),
    listing("cost by day", about(account), ["Trading Day", ...headingsOf(counted(account))], rows, 6));
}

function limitsOf({ notes: told, unconfirmed, columns }) {
  const more = [
    unconfirmed.length > 0 && `They rest on ${count(unconfirmed.length)} unconfirmed values, which \`wemsettle rules\` lists.`,
    columns.some((each) => each.figure === "lf_cost") && "Net cost leaves out the Load Following capacity cost of clause 9.9.2(p).",
  ];
  const summary = unconfirmed.length ? "What these figures cover, and what in the rules is unconfirmed" : "What these figures cover";
  return folded(summary, notes([...told, ...more.filter(Boolean)]));
}
