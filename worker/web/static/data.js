// Input that was rejected, is missing or is in doubt, in the half hour on show and in its month.

import { html, notes } from "./dom.js";
import { listing } from "./table.js";
import { count, minute } from "./text.js";

/** `view` is null if there is no interval to show. A participant's token is given no rejections. */
export function dataCard(market, view, rejected) {
  const refused = rejected.map(({ message, source }) =>
    ["Rejected", source.file ? `${source.file}:${source.line}` : `${source.topic}@${source.offset}`, message]);
  const rows = [...refused, ...(view ? [...inHalfHour(view), ...inMonth(view)] : [])];
  return (view || rows.length > 0) && [
    html("h2", {}, "Input in detail"),
    rows.length
      ? listing("input in detail", { Market: market }, ["What", "Where", "Detail"], rows)
      : notes(["No gap or doubt is known in this half hour or its month."], ""),
  ];
}

function inHalfHour({ interval, runway, refund, assumed }) {
  const standIns = runway?.facilities.filter((each) => each.source === "scada_stand_in");
  const doubts = [
    ["No reading", runway?.missing],
    ["Not registered", runway?.unregistered],
    ["SCADA is frozen", runway?.frozen_scada],
    ["Meter is far from SCADA", runway?.meter_scada_mismatch],
    ["Outage is above credits", refund?.outage_above_credits],
    ["SCADA stands in for a meter", standIns?.map((each) => each.facility)],
    ["Class is assumed", assumed],
  ];
  return doubts.filter(([, names]) => names?.length).map(([what, names]) => [what, minute(interval), names.join(", ")]);
}

function inMonth({ month, gap_labels: labels }) {
  return month.gaps.filter((gap) => labels[gap.kind]).map((gap) =>
    [labels[gap.kind], month.month, `${gap.facility ?? "The market"}: ${count(gap.intervals)} interval(s) from ${minute(gap.first)}`]);
}
