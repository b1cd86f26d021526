// Joins the page up. The address says where the reader is, which says what to ask the worker and what to draw.

import { accountStep } from "./account.js";
import { address, bringIntoView, go, hashWith, link, linkTo, question } from "./address.js";
import { Answer, loader } from "./answers.js";
import { showAlert, watch } from "./connection.js";
import { dataCard } from "./data.js";
import { dayStep } from "./day.js";
import { draw, element, html, notes, offer } from "./dom.js";
import { changesToTime, fiveMinuteTiles, intervalFigures, intervalHeading, timeShown } from "./interval.js";
import { YEAR_FIGURES, limitsCard, yearWorking } from "./limits.js";
import { PROJECTION, projectionWorking } from "./projection.js";
import { sharesStep } from "./shares.js";
import { sinceCard } from "./since.js";
import { capitalised, clock, dayName, dayOf, periodName, timeOf } from "./text.js";
import { offerWhatIf } from "./what_if.js";
import { explanation, showDialog } from "./why.js";

const POLLS_FOR_SLOW_ANSWERS = 5;
const [markets, choices, account, halfHours, overview, rejected, projection, why] = Array.from({ length: 8 }, () => new Answer());
const FIGURES = [markets, choices, account, halfHours, overview];
// A projection takes seconds, so nothing else waits for it.
const loaders = [[markets, why, choices, account, halfHours, overview, rejected], [projection]].map((each) => loader(each, show));
let [status, place, polls, hasArrived] = [null, null, 0, false];

/** Settles where the reader is, and what to ask. A step that the address leaves out is the latest one. */
function locate() {
  const asked = address();
  markets.want(["markets"]);
  const known = markets.value?.markets ?? [];
  const usual = [status.first_market, "WEM", ...known].find((each) => known.includes(each));
  const market = asked.market ?? usual ?? place?.market ?? status.first_market;
  const participant = status.participant ?? asked.participant ?? "";
  choices.want(markets.value && ["choices", { market }]);
  rejected.want(markets.value && !status.participant ? ["rejected", { market }] : null);

  const week = asked.week ?? "";
  const month = week ? "" : asked.month ?? choices.value?.months.at(-1);
  account.want(choices.value && [participant ? "participant" : "market", { market, participant, month, week }]);
  projection.want(month && account.value?.status === "estimate" ? [PROJECTION, { market, month }] : null);

  const days = (account.value?.days ?? []).map((each) => each.day);
  const day = asked.day ?? days.find((each) => asked.interval && each === dayOf(asked.interval)) ?? days.at(-1);
  halfHours.want(day && account.value ? ["half-hours", { market, participant, day }] : null);

  const lastOfDay = halfHours.value?.half_hours.at(-1);
  const isLatest = !asked.interval && Boolean(choices.value) && (!day || day === dayOf(choices.value.last_interval));
  const interval = asked.interval ?? (isLatest ? "" : lastOfDay?.five_minutes.at(-1)?.dispatch_interval ?? lastOfDay?.interval);
  const isReady = choices.value && interval !== undefined && (asked.interval || !account.isAwaited);
  overview.want(isReady ? ["overview", { market, interval: timeOf(interval) }] : null);
  const time = interval ? timeOf(interval) : overview.value && timeShown(overview.value);

  const isOnThePage = [PROJECTION, ...YEAR_FIGURES].includes(question()?.figure);
  why.want(question() && !isOnThePage && markets.value ? ["explain", { market, ...question() }] : null);
  return { market, participant, month, week: account.value?.week ?? week, day, time, isLatest };
}

/** Draws a section from the first of `answers` that has a problem, or else from all of them.
 *
 * While they load, what was there stays and is dimmed, so that the page does not jump.
 */
function section(id, answers, build) {
  const problem = answers.find((each) => each.problem && !each.value)?.problem;
  const isReady = answers.every((each) => each.value);
  element(id).ariaBusy = !problem && !isReady;
  if (isReady) draw(id, build(...answers.map((each) => each.value)));
  else if (problem) draw(id, notes([capitalised(problem.message)], "fault"));
}

function showChoices() {
  const { market, participant, month, week } = place;
  const names = [...new Set([...(markets.value?.markets ?? []), market])];
  offer("market", names.map((name) => [name]), market);
  element("market-label").hidden = names.length < 2;
  const billed = (account.value?.participants ?? []).map((each) => each.participant);
  const participants = new Set([...(choices.value?.participants ?? []), ...billed, participant].filter(Boolean).sort());
  offer("participant", [...(status.participant ? [] : [["", "Everyone"]]), ...[...participants].map((name) => [name])], participant);
  const starts = (listed, chosen) => [...new Set([...listed, chosen].filter(Boolean))].sort().reverse();
  offer("period", [
    ...starts(choices.value?.months ?? [], month).map((each) => [each, periodName({ month: each })]),
    ...starts(choices.value?.weeks.map((each) => each.week) ?? [], week).map((each) => [each, periodName({ week: each })]),
  ], week || month || "");
}

function showPath() {
  const steps = [
    ["account", (place.month || place.week) && `${place.participant || "Everyone"}, ${periodName(place)}`],
    ["day", place.day && dayName(place.day)],
    ["interval", place.time && clock(place.time)],
  ];
  draw("path", steps.filter(([, text]) => text).map(([to, text]) => link({}, { to }, text)));
}

function showInterval() {
  const isKnown = choices.value && place.time;
  const stepMinutes = overview.last?.five_minutes.length ? 5 : 30;
  if (isKnown) draw("interval-heading", intervalHeading(place, choices.value, stepMinutes));
  element("interval").hidden = !choices.value || (!isKnown && Boolean(halfHours.problem));
  if (place.time && element("time").dataset.shown !== place.time && document.activeElement !== element("time")) {
    element("time").value = element("time").dataset.shown = place.time;
  }
  section("interval-figures", [overview], (view) => intervalFigures(view, place, halfHours.value, choices.value));
}

function showWorking() {
  const asked = question();
  const answers = { [PROJECTION]: [account, projection], year_refunds: [account], annual_cap: [account] }[asked?.figure] ?? [why];
  const problem = answers.find((each) => each.problem)?.problem;
  let content = html("p", {}, problem ? capitalised(problem.message) : "Working it out…");
  if (asked && answers.every((each) => each.value)) {
    if (asked.figure === PROJECTION) content = projectionWorking(projection.value, account.value, asked.name);
    else if (YEAR_FIGURES.includes(asked.figure)) content = yearWorking(account.value, choices.value, asked.name);
    else content = why.value.explanations.map(explanation);
  }
  showDialog(asked, content);
}

function show() {
  if (!status) return;
  place = locate();
  linkTo(place.market);
  showChoices();
  showPath();
  section("account", [markets, choices, account], (_, __, own) =>
    accountStep(own, projection, place.day, fiveMinuteTiles(overview.value, place.participant)));
  element("day").hidden = !place.day || Boolean(account.problem && !account.value);
  section("day", [halfHours], (own) => dayStep(account.value, own, place.time));
  showInterval();

  // These have nothing to say of an interval that is not settled, and wait as they are while another loads.
  const view = overview.value;
  if (!overview.isAwaited && !account.isAwaited) {
    draw("earlier-rule", view && sharesStep(view, place, choices.value));
    draw("limits", limitsCard(account.value, view, place.participant));
    draw("since", account.value && status.is_live && sinceCard(account.value));
    draw("data", dataCard(place.market, view, rejected.value?.rejected ?? []));
  }
  if (choices.value && account.value) offerWhatIf(place, choices.value, account.value.columns);
  else if (choices.problem || account.problem) element("what-if").hidden = true;
  showWorking();
  const problem = FIGURES.find((each) => each.value && each.problem)?.problem;
  showAlert(problem && capitalised(problem.message));
  arrive();
  for (const load of loaders) load();
}

/** Brings the last step of the address that the page was opened at into view, once it is drawn. */
function arrive() {
  if (hasArrived || FIGURES.some((each) => each.isAwaited)) return;
  hasArrived = true;
  const step = ["interval", "day"].find((each) => address()[each]);
  if (step) bringIntoView(step);
}

const on = (id, type, act) => element(id).addEventListener(type, act);
const choose = (changes) => go(hashWith(changes));
on("market", "change", ({ target }) => go(`#${new URLSearchParams({ market: target.value })}`));
on("participant", "change", ({ target }) => choose({ participant: target.value }));
on("period", "change", ({ target: { value } }) => {
  const isMonth = value.length === "2025-03".length;
  choose({ month: isMonth && value, week: !isMonth && value, day: "", interval: "" });
});
on("go-to", "submit", (event) => {
  event.preventDefault();
  choose(changesToTime(timeOf(element("time").value), place, choices.value));
});
addEventListener("popstate", show);

watch((latest) => {
  status = latest;
  const isSlowTurn = ++polls % POLLS_FOR_SLOW_ANSWERS === 0;
  for (const each of isSlowTurn ? [...FIGURES, rejected, projection] : FIGURES) {
    each.isDue = (status.is_live && !status.is_stalled) || Boolean(each.problem && each.problem.status !== 404);
  }
  show();
});
