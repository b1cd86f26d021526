// The third step: one interval's dollars by facility, with today's five-minute charge first.

import { link, number } from "./address.js";
import { caveatList } from "./caveats.js";
import { runwayChart } from "./charts.js";
import { isIn } from "./day.js";
import { badge, facts, html, notes, title } from "./dom.js";
import { listing } from "./table.js";
import { MINUTE_MS, NOT_KNOWN, clock, dayOf, dollars, inAwst, megawatts, millisecondsOf, minute, percent, timeOf } from "./text.js";

/** The start of the shortest interval that an overview has. */
export const timeShown = (view) => timeOf(view.five_minutes[0]?.dispatch_interval ?? view.interval);

/** The changes to the address that go to a time. The day and the period follow, if the market has them. */
export function changesToTime(time, { week }, choices) {
  const [day, first, last] = [time, choices.first_interval, choices.last_interval].map(dayOf);
  if (day < first || day > last || !choices.months.includes(day.slice(0, 7))) return { interval: time };
  const own = week && choices.weeks.find((each) => each.week <= day && day <= each.last_day)?.week;
  return { month: own ? "" : day.slice(0, 7), week: own ?? "", day, interval: time };
}

/** The heading, with its steps. They go by the address and not by what has loaded, so no click is lost. */
export function intervalHeading(place, choices, stepMinutes) {
  const stepMs = stepMinutes * MINUTE_MS;
  const [first, last, now] = [choices.first_interval, choices.last_interval, place.time].map((time) =>
    Math.floor(millisecondsOf(time) / stepMs) * stepMs);
  const step = (text, to, isOff) => {
    const time = timeOf(inAwst(Math.min(Math.max(to, first), last)));
    return link(changesToTime(time, place, choices), { class: "button", "aria-disabled": isOff }, text);
  };
  const toLatest = { month: "", week: place.week && choices.weeks.at(-1)?.week, day: "", interval: "" };
  return [
    html("h2", {}, `${minute(place.time)} AWST`),
    step("Previous", now - stepMs, now <= first),
    step("Next", now + stepMs, now >= last),
    link(toLatest, { class: "button", "aria-disabled": place.isLatest }, "Latest"),
  ];
}

export function intervalFigures(view, place, halfHours, choices) {
  const halfHour = halfHours?.half_hours.find((each) => isIn(each, timeShown(view)));
  return [
    html("div", { id: "five-minutes" },
      halfHour && fiveMinuteSteps(halfHour, timeShown(view), place, choices),
      view.five_minutes.map((each) => fiveMinuteCharge(view.market, each, place.participant))),
    html("div", { class: "halves" }, html("div", { id: "half-hour" }, halfHourCharges(view, place.participant))),
  ];
}

/** A tile of the participant's cost in each five-minute charge, for the top of the page. */
export function fiveMinuteTiles(view, participant) {
  return (view?.five_minutes ?? []).flatMap(({ title: charge, panel, status, dispatch_interval: start }) => {
    const rows = panel.tables.find(({ headings }) => headings[0] === "Participant")?.rows ?? [];
    const cost = rows.find(([name]) => name.value === participant)?.find(({ unit }) => unit === "dollars");
    if (!cost) return [];
    const asked = { name: participant, when: timeOf(start), figure: cost.figure };
    return [[`${charge}, five minutes from ${clock(start)}`, number(dollars(cost.value), status, asked)]];
  });
}

function fiveMinuteSteps(halfHour, chosen, place, choices) {
  const steps = halfHour.five_minutes.map(({ dispatch_interval: start, net_cost: cost }) => {
    const attributes = { class: "button", "aria-current": timeOf(start) === chosen };
    return link(changesToTime(timeOf(start), place, choices), attributes, clock(start), html("small", {}, dollars(cost)));
  });
  return html("nav", { class: "fives", "aria-label": "The half hour's five minutes" }, steps);
}

function cellText({ value, unit }) {
  if (value === null) return NOT_KNOWN;
  if (unit === "dollars") return dollars(value);
  if (unit === "share") return percent(value);
  return unit === "MW" ? megawatts(value) : value;
}

/** One charge, from the panel that it declares. A chosen participant's rows are the only ones. */
function fiveMinuteCharge(market, charge, participant) {
  const { panel, status } = charge;
  const when = timeOf(charge.dispatch_interval);
  const cell = (name, of) => (of.figure ? number(cellText(of), status, { name, when, figure: of.figure }) : cellText(of));
  const about = { Market: market, Participant: participant, "Dispatch Interval": minute(when), Status: status };
  const tables = panel.tables.map(({ headings, rows, owners }) => {
    // A participant's token is sent no owners, and only its own rows.
    const own = rows.filter((_, at) => !participant || !owners.length || owners[at] === participant);
    return own.length > 0 && listing(
      `${charge.title} by ${headings[0].toLowerCase()}`,
      about,
      headings.map((heading, at) => (own[0][at].figure ? `>${heading}` : heading)),
      own.map((row) => row.map((each) => cell(row[0].value, each))),
    );
  });
  const paying = panel.runway.map(({ share, ...each }) =>
    ({ ...each, share: share.value, question: share.figure && { name: each.facility, when, figure: share.figure } }));
  return [
    title("h3", `${charge.title}, five minutes from ${clock(when)}`, badge(charge)),
    caveatList(charge.caveats),
    html("div", { class: "halves" },
      html("div", {},
        tables.some(Boolean) ? tables : notes([`${participant || "The market"} has no facility in it.`], ""),
        facts(panel.summary.map(([label, of]) => [label, cell(market, of)]))),
      html("div", {},
        paying.length ? runwayChart("The five-minute runway", paying, status, participant) : notes(["No facility is known to have a risk."], ""),
        notes(["Each step's cost is split evenly among the facilities that reach it.", charge.notice].filter(Boolean)))),
  ];
}

/** Why a half hour has no results, or null if it has them. */
export function whyNoHalfHour({ runway, interval, latest_interval: latest }) {
  if (runway) return null;
  return interval >= latest ? `The half hour from ${clock(interval)} is still open.` : `The half hour from ${clock(interval)} is not settled.`;
}

function halfHourCharges(view, participant) {
  if (!view.runway) return notes([`${whyNoHalfHour(view)} Its refunds come when it closes.`]);
  const { facility_amounts: charges, runway, refund } = view;
  const when = timeOf(view.interval);
  const owners = new Map([runway, refund].flatMap((each) => each?.facilities ?? []).map((each) => [each.facility, each.participant]));
  const names = [...new Set(charges.flatMap((each) => Object.keys(each.dollars)))];
  const own = names.filter((name) => !participant || owners.get(name) === participant);
  if (!own.length) return null;

  const size = (name) => charges.reduce((sum, each) => sum + Math.abs(Object.hasOwn(each.dollars, name) && each.dollars[name]), 0);
  const rows = own.sort((a, b) => size(b) - size(a)).map((name) => [name, ...charges.map((each) => {
    if (!Object.hasOwn(each.dollars, name)) return "none";
    const text = dollars(each.dollars[name]);
    return each.status ? number(text, each.status, { name, when, figure: each.figure }) : text; // no result, so no working
  })]);
  const about = { Market: view.market, Participant: participant, "Half hour": minute(when), Status: runway.status };
  const caveats = [view.reserve_cost, refund].flatMap((each) => each?.caveats ?? []);
  const bearsOnOwn = ({ facility }) => !participant || !facility || owners.get(facility) === participant || view.reserve_cost;
  return [
    title("h3", `The half hour from ${clock(when)}`, badge({ status: runway.status })),
    caveatList(caveats.filter(bearsOnOwn)),
    listing("half-hourly charges by facility", about, ["Facility", ...charges.map((each) => `>${each.heading}`)], rows),
  ];
}
