// What the whole of an open month is expected to cost.

import { number } from "./address.js";
import { caveatList } from "./caveats.js";
import { html, notes, small, title } from "./dom.js";
import { listing } from "./table.js";
import { dollars, minute, periodName, wholeDollars } from "./text.js";

export const PROJECTION = "projection";
const HEADINGS = [">So far", ">Expected", ">80% from", ">80% to"];
const cellsOf = (row) => [dollars(row.to_date), ...[row.expected, row.low, row.high].map(wholeDollars)];

/** `projection` is its answer, which takes seconds to come. Ranges do not add, so the market has none. */
export function projectionTiles({ participant }, projection) {
  if (!projection.isWanted) return [];
  const explained = (text) => number(text, "estimate", { figure: PROJECTION, name: participant });
  if (!projection.value) return [["Expected for the month", small(projection.problem?.message ?? "Working it out…")]];
  if (!participant) return [["Expected for the month", explained("by participant")]];
  const row = projection.value.participants.find((each) => each.participant === participant);
  if (!row) return [];
  const range = row.low === null
    ? row.expected !== null && small("too little history for a range")
    : html("small", {}, "80%: ", explained(`${wholeDollars(row.low)} to ${wholeDollars(row.high)}`));
  return [["Expected for the month", [explained(wholeDollars(row.expected)), range]]];
}

/** A participant's projection by charge, or else the market's by participant, and how it was made. */
export function projectionWorking(projection, account, participant) {
  const about = { Market: projection.market, Participant: participant, Month: projection.month, Status: PROJECTION };
  const isOwn = (row) => row.participant === participant;
  const rows = participant
    ? account.columns.flatMap(({ name, heading }) => {
      const row = name === "net_cost" ? projection.participants.find(isOwn) : projection.charges.find((each) => isOwn(each) && each.charge === name);
      return row ? [[heading, ...cellsOf(row)]] : [];
    })
    : [...projection.participants].sort((a, b) => b.expected - a.expected).map((row) => [row.participant, ...cellsOf(row)]);
  return [
    title("h2", `Expected for ${periodName(projection)}${participant ? `: ${participant}` : ""}`),
    notes([`Settled to ${minute(projection.settled_to)} AWST. The rest is filled from recent days in several ways, and the expected figure is their mean. The month should end within the range four times out of five. Never bill it.`], ""),
    caveatList(projection.caveats),
    listing(PROJECTION, about, [participant ? "Charge" : "Participant", ...HEADINGS], rows),
    notes(projection.notes),
  ];
}
