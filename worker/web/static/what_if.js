// The form that supposes an outage, and its answer.

import { caveatList } from "./caveats.js";
import { get } from "./client.js";
import { draw, element, facts, html, notes, offer, say } from "./dom.js";
import { listing } from "./table.js";
import { change, count, dayOf, daysAfter, dollars, listed, minute } from "./text.js";

const form = element("outage");
let asker = {}; // the market, the participant, its facilities and the columns in force
let asking = null; // aborts the question in hand

export function offerWhatIf({ market, participant }, choices, columns) {
  const facilities = choices.facilities.filter((each) => !participant || each.participant === participant);
  element("what-if").hidden = !facilities.length;
  if (asker.market !== market || asker.participant !== participant) {
    forgetAnswer();
    const [start, end] = [1, 2].map((days) => `${daysAfter(dayOf(choices.last_interval), days)}T08:00`);
    [form.elements.start.value, form.elements.end.value] = [start, end];
  }
  asker = { market, participant, facilities, columns };
  const chosen = facilities.find((each) => each.facility === form.elements.facility.value) ?? facilities[0];
  offer("out-facility", facilities.map((each) => [each.facility]), chosen?.facility ?? "");
  showSize();
}

function showSize() {
  const chosen = asker.facilities.find((each) => each.facility === form.elements.facility.value);
  const sizes = [
    chosen?.max_mw && `a size of ${count(chosen.max_mw)} MW`,
    chosen?.credits_mw && `${count(chosen.credits_mw)} MW of Capacity Credits`,
  ].filter(Boolean);
  say("size", chosen && `${chosen.facility} has ${listed(sizes) || "no stated size, and no Capacity Credits"}.`);
}

/** An answer must never stand under a form that asks something else. */
function forgetAnswer() {
  asking?.abort();
  draw("supposed");
}

function effectOn(facility) {
  const { rebate_lost: rebate, exempt_used: used, floor_raised_until: until } = facility;
  const floor = until
    ? `${facility.floor_before.toFixed(4)} to ${facility.floor_after.toFixed(4)}, raised for ${count(facility.floor_raised_days)} days, until ${minute(until)}`
    : "does not rise";
  const pairs = [
    ["Refund", dollars(facility.refund)],
    rebate !== "0.00" && ["Rebate lost", dollars(rebate)], // there have been no rebates since the reform
    ["Reserve charge saved", dollars(facility.reserve_saved)],
    used !== null && ["Exempt allowance used", `${count(used)} intervals, leaving ${count(facility.exempt_left)}`],
    ["Refund floor", floor],
  ];
  return [html("h3", {}, facility.facility), facts(pairs.filter(Boolean))];
}

function answerTo(outage, whole, { market, participant, columns }) {
  const own = (rows) => rows.filter((row) => !participant || row.participant === participant);
  const changed = own(whole.participants).sort((a, b) => b.change - a.change);
  const hasRange = changed.some((row) => row.low !== null);
  const charges = columns.filter(({ name }) => changed.some((row) => name in row.charges && row.charges[name] !== "0.00"));
  const rows = changed.map((row) => [
    row.participant,
    dollars(row.before),
    dollars(row.after),
    ...[row.change, ...(hasRange ? [row.low ?? row.change, row.high ?? row.change] : [])].map(change),
    ...charges.map(({ name }) => change(name in row.charges ? row.charges[name] : 0)),
  ]);
  const headings = ["Before", "After", "Change", ...(hasRange ? ["Least", "Most"] : []), ...charges.map((each) => each.heading)];
  const supposed = `${outage.facility} with ${outage.mw ? `${outage.mw} MW` : "all"} out, ${outage.kind}, from ${minute(outage.start)} until ${minute(outage.end)}`;
  const months = whole.months.map((each) => each.month);
  const about = { Market: market, Outage: supposed, Months: months.join(" "), Status: "supposed" };
  const unconfirmed = whole.unconfirmed.length ? [`It rests on ${whole.unconfirmed.length} unconfirmed values, which \`wemsettle rules\` lists.`] : [];
  return [
    html("h3", {}, `Net cost in ${listed(months)}: ${supposed}`),
    caveatList(whole.caveats),
    listing("what if", about, ["Participant", ...headings.map((each) => `>${each}`)], rows),
    own(whole.facilities).map(effectOn),
    notes([
      `The market is settled with the outage and without it, and the change is the difference.${hasRange ? " The future is filled from recent days in several ways, which give the least and the most." : ""}`,
      ...whole.notes,
      ...unconfirmed,
    ]),
  ];
}

form.addEventListener("input", () => {
  forgetAnswer();
  showSize();
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  forgetAnswer();
  const { signal } = (asking = new AbortController());
  const outage = Object.fromEntries(new FormData(form));
  draw("supposed", html("p", {}, "Working it out…"));
  const shown = await get("what-if", { market: asker.market, ...outage }, signal).then(
    (whole) => answerTo(outage, whole, asker),
    (error) => notes([error.message], "fault"),
  );
  if (!signal.aborted) draw("supposed", shown);
});
