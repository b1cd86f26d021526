// The form that supposes an outage.

import { get } from "./client.js";
import { caveatLines, change, count, dollars, element, facts, html, minute, notes, options, replace } from "./dom.js";
import { listing } from "./table.js";

const DAY_MS = 86_400_000;
const form = element("outage");
let [asker, offered, isBusy] = [{}, "", false];

/** A Trading Day starts at midnight UTC. */
const dayAfter = (time, days) => `${new Date(Date.parse(time) + days * DAY_MS).toISOString().slice(0, 10)}T08:00`;

export function offerWhatIf({ market, latest_interval: latest }, participant, facilities) {
  element("what-if").hidden = !facilities.length;
  if (asker.market !== market || asker.participant !== participant) {
    asker = { market, participant };
    replace("supposed");
    [form.elements.start.value, form.elements.end.value] = [1, 2].map((days) => dayAfter(latest, days));
  }
  if (offered !== (offered = JSON.stringify(facilities))) {
    replace("out-facility", options(facilities, form.elements.facility.value));
  }
}

function effect(of) {
  return facts([
    ["Refund", dollars(of.refund)],
    ["Rebate lost", dollars(of.rebate_lost)],
    ["Reserve charge saved", dollars(of.reserve_saved)],
    ...(of.exempt_used === null ? [] : [["Exempt allowance used", `${count(of.exempt_used)} intervals, leaving ${count(of.exempt_left)}`]]),
    ["Refund floor", of.floor_raised_until
      ? `${of.floor_before.toFixed(4)} to ${of.floor_after.toFixed(4)}, raised for ${count(of.floor_raised_days)} days, until ${minute(of.floor_raised_until)}`
      : "does not rise"],
  ]);
}

function answer(whole, participant) {
  const shown = (rows) => rows.filter((row) => !participant || row.participant === participant);
  const rows = shown(whole.participants).sort((a, b) => b.change - a.change).map((row) =>
    [row.participant, dollars(row.before), dollars(row.after), change(row.change)]);
  return [
    html("h3", {}, `Net cost in ${whole.months.map((each) => each.month).join(", ")}`),
    listing("what if", ["Participant", ">Before", ">After", ">Change"], rows),
    shown(whole.facilities).map((each) => [html("h3", {}, each.facility), effect(each)]),
    notes(whole.notes),
    caveatLines(whole.caveats),
  ];
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (isBusy) return;
  const by = asker;
  isBusy = true;
  replace("supposed", html("p", {}, "Working it out…"));
  const shown = await get("what-if", { market: by.market, ...Object.fromEntries(new FormData(form)) }).then(
    (whole) => answer(whole, by.participant),
    (error) => html("p", { class: "caveat" }, error.message),
  );
  isBusy = false;
  if (by === asker) replace("supposed", shown);
});
