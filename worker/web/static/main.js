// Keeps the page up to date. The market, participant, month and interval that are shown are in the address.

import { chartWidth, runway, sharesOverTime } from "./charts.js";
import { get } from "./client.js";
import { palette } from "./colours.js";
import { INTERVAL_MS, element, minute, options, replace } from "./dom.js";
import { fiveMinutes } from "./five_minutes.js";
import { outlook } from "./outlook.js";
import { byDay, byFacility, sinceStatement, standings } from "./participant.js";
import { caveats, dataQuality, facilities, monthToDate, outageWindows } from "./tables.js";
import { offerWhatIf } from "./what_if.js";

const POLL_MS = 2000;
const POLLS_FOR_SLOW_PARTS = 5;
const drawn = new Map();
let [timer, polls, rejected, shown] = [0, 0, [], null];
let ahead = {}; // the projection of one market's month, and whether it is being fetched

const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

function choose(changes) {
  const chosen = Object.entries({ market: element("market").value, ...address(), ...changes });
  location.hash = new URLSearchParams(chosen.filter(([, value]) => value));
}

/** A Trading Month starts at midnight UTC, and AWST is 8 hours ahead. */
function chooseInterval(timeMs) {
  const [utc, awst] = [0, 8 * 3_600_000].map((ms) => new Date(timeMs + ms).toISOString());
  choose({ month: utc.slice(0, 7), interval: awst.slice(0, 16) });
}

/** Drawing only what has changed keeps the reader's selection. */
function draw(id, data, build) {
  const state = JSON.stringify([data, chartWidth()]);
  if (drawn.get(id) !== state) replace(id, build());
  drawn.set(id, state);
}

function say(id, text) {
  element(id).hidden = !text;
  element(id).textContent = text;
}

const offer = (id, choices, chosen) => draw(id, [choices, chosen], () => options(choices, chosen));

function showChoices({ view, viewer, participant, month }) {
  const everyone = viewer ? [] : [["", "Everyone"]];
  offer("participant", [...everyone, ...new Set([...view.participants, participant].filter(Boolean))], participant);
  offer("chosen-month", [...new Set([...view.months, month])].reverse(), month);
  const start = view.five_minutes[0]?.dispatch_interval ?? view.interval;
  if (drawn.get("interval") !== start && document.activeElement !== element("interval")) {
    element("interval").value = start.slice(0, 16);
    drawn.set("interval", start);
  }
  element("steps").hidden = false;
  element("next").disabled = view.interval === view.latest_interval;
  say("heading", `${minute(view.interval)} AWST`);
}

function show() {
  const { view, own, participant, month } = shown;
  const projection = ahead.key === JSON.stringify([view.market, month]) ? ahead.answer : null;
  const colours = palette(view.shares, view.five_minutes.flatMap((each) => each.panel.runway), participant);
  const chooseTime = (time) => chooseInterval(Date.parse(time));
  draw("caveats", [view, own, projection], () => caveats(view, own ?? view.month, projection));
  draw("outlook", [own, projection], () => own && outlook(own, projection));
  for (const [id, build] of Object.entries({ days: byDay, "own-facilities": byFacility, standings, since: sinceStatement })) {
    draw(id, own, () => own && build(own));
  }
  draw("month", [view.month, participant, projection], () => !own && monthToDate(view, projection, (name) => choose({ participant: name })));
  draw("five-minutes", [view.five_minutes, participant], () => fiveMinutes(view, colours, chooseTime));
  draw("runway", [view, participant], () => runway(view, colours));
  draw("shares", [view, participant], () => sharesOverTime(view, colours, chooseTime));
  draw("facilities", [view, participant], () => facilities(view, participant));
  draw("outages", [view, participant], () => outageWindows(view, participant));
  draw("data", [view, rejected], () => dataQuality(view, rejected));
  const listed = own ? [...own.facilities, ...own.standings] : [view.runway, view.refund].flatMap((each) => each?.facilities ?? []);
  offerWhatIf(view, participant, [...new Set(listed.map((each) => each.facility).filter(Boolean))].sort());
}

/** It takes seconds, so the rest of the page does not wait for it. */
async function project(market, month, isDue) {
  const key = JSON.stringify([market, month]);
  if (ahead.key === key && (ahead.isBusy || !isDue)) return;
  const asked = (ahead = { key, isBusy: true, answer: ahead.key === key ? ahead.answer : null });
  asked.answer = await get("projection", { market, month }).catch((error) => ({ problem: error.message }));
  asked.isBusy = false;
  if (shown) show();
}

async function refresh() {
  const [hash, chosen, isSlowTurn] = [location.hash, address(), polls++ % POLLS_FOR_SLOW_PARTS === 0];
  try {
    const { markets, participant: viewer } = await get("markets");
    const market = chosen.market ?? (markets.includes("WEM") ? "WEM" : markets[0] ?? "WEM");
    offer("market", [...new Set([...markets, market])], market);
    element("latest").hidden = !chosen.interval && !chosen.month;
    if (isSlowTurn && !viewer) ({ rejected } = await get("rejected", { market }));
    const view = await get("overview", { market, month: chosen.month, interval: chosen.interval });
    const [participant, month] = [chosen.participant ?? viewer ?? "", view.month.month];
    if (hash === location.hash) showChoices({ view, viewer, participant, month });
    const own = participant ? await get("participant", { market, participant, month }) : null;
    if (hash !== location.hash) return;
    shown = { hash, view, own, participant, month };
    if (view.month.status !== "final") project(market, month, isSlowTurn);
    else ahead = {};
    show();
    say("problem", "");
  } catch (error) {
    if (hash !== location.hash) return;
    say("problem", error.message);
    if (shown?.hash !== hash) showNothing();
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, POLL_MS);
}

/** Figures for another choice must not stay under this one. */
function showNothing() {
  shown = null;
  element("what-if").hidden = element("steps").hidden = true;
  for (const { id } of document.querySelectorAll("section:not(#data)")) draw(id, null, () => null);
  draw("data", rejected, () => rejected.length > 0 && dataQuality({ month: { gaps: [] } }, rejected));
}

const on = (id, type, act) => element(id).addEventListener(type, act);
on("market", "change", ({ target }) => choose({ market: target.value, participant: "", month: "", interval: "" }));
on("participant", "change", ({ target }) => choose({ participant: target.value }));
on("chosen-month", "change", ({ target }) => choose({ month: target.value, interval: "" }));
on("latest", "click", () => choose({ month: "", interval: "" }));
on("previous", "click", () => chooseInterval(Date.parse(shown.view.interval) - INTERVAL_MS));
on("next", "click", () => chooseInterval(Date.parse(shown.view.interval) + INTERVAL_MS));
on("when", "submit", (event) => {
  event.preventDefault();
  chooseInterval(Date.parse(`${element("interval").value.slice(0, 16)}+08:00`));
});
addEventListener("resize", () => shown && show());
addEventListener("hashchange", () => {
  polls = 0;
  refresh();
});
refresh();
