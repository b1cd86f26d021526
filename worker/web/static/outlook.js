// The month so far, with what all of it is expected to cost.

import { badge, count, dollars, facts, html, minute, notes, percent, wholeDollars } from "./dom.js";
import { listing } from "./table.js";
import { number } from "./why.js";

const AHEAD = ["expected", "low", "high"];
export const AHEAD_HEADINGS = [">Expected", ">80% from", ">80% to"];
export const aheadCells = (row) => AHEAD.map((field) => wholeDollars(row?.[field] ?? null));

/** `ahead` is a projection, or has a `problem`, or is null while it is worked out. */
export function aheadNotes(ahead, shown) {
  if (!ahead?.notes) return html("p", { class: "faint" }, ahead?.problem ?? "Working out the projection…");
  const own = ahead.notes.filter((note) => !shown.includes(note));
  const isShort = ahead.participants.some((row) => row.expected !== null && row.low === null);
  return [
    isShort && html("p", { class: "notice" }, "There is too little history for a range."),
    html("details", {}, html("summary", {}, `How it is projected, from ${minute(ahead.settled_to)}`), notes(own)),
  ];
}

export const monthHeading = (title, month) => html("h2", {}, `${title} `, badge(month), " ",
  html("small", {}, `${count(month.intervals_settled)} of ${count(month.intervals_in_month)} intervals`));

function rangeBar(toDate, row) {
  const amounts = [0, toDate, ...AHEAD.map((field) => row[field] ?? row.expected)].map(Number);
  const [least, most] = [Math.min(...amounts), Math.max(...amounts)];
  const at = (amount) => (amount - least) / (most - least || 1);
  const between = (kind, ...ends) => {
    const [from, to] = [Math.min(...ends), Math.max(...ends)];
    return html("span", { class: kind, style: { left: percent(at(from)), width: percent(at(to) - at(from)) } });
  };
  const key = (kind, text) => html("span", {}, html("span", { class: `swatch ${kind}` }), text);
  return [
    html("div", { class: "range", "aria-hidden": true },
      row.low !== null && between("likely", row.low, row.high), between("so-far", 0, toDate), between("expected", row.expected)),
    html("div", { class: "legend", "aria-hidden": true },
      key("so-far", "from $0 to the month so far"), row.low !== null && key("likely", "80% range"), key("expected", "expected")),
  ];
}

export function outlook(own, ahead) {
  const { market, participant, month, status } = own;
  const isOpen = status !== "final";
  const mine = (rows) => rows?.filter((row) => row.participant === participant) ?? [];
  const [whole] = mine(ahead?.participants);
  const amount = ({ name, figure }) => number(dollars(own.amounts[name]), status, { market, name: participant, when: month, figure });
  const net = own.columns.find((each) => each.name === "net_cost");
  const tiles = [[isOpen ? "Net cost so far" : "Net cost", amount(net)]];
  if (own.amounts.net_cost === null) tiles.push(["The part that is known", dollars(own.so_far.net_cost)]);
  if (whole) tiles.push(["Expected for the month", wholeDollars(whole.expected)]);
  if (whole?.low) tiles.push(["80% range", `${wholeDollars(whole.low)} to ${wholeDollars(whole.high)}`]);
  const rows = own.columns.filter((each) => each.sign || each === net || own.amounts[each.name] !== "0.00").map((column) => {
    const row = column === net ? whole : mine(ahead?.charges).find((each) => each.charge === column.name);
    const label = column.sign < 0 ? `${column.heading}, received` : column.sign || column === net ? column.heading : `${column.heading}, not in net cost`;
    return [label, amount(column), ...(whole ? (row ? aheadCells(row) : ["", "", ""]) : [])];
  });
  return [
    monthHeading(`${participant} in ${month}`, own),
    facts(tiles, "tiles"),
    whole?.expected && own.amounts.net_cost && rangeBar(own.amounts.net_cost, whole),
    listing(`${participant} ${month}`, ["Charge", isOpen ? ">So far" : ">Amount", ...(whole ? AHEAD_HEADINGS : [])], rows),
    notes(own.notes),
    isOpen && aheadNotes(ahead, own.notes),
    statementLimits(own, own.columns),
  ];
}

export const statementLimits = ({ unconfirmed }, columns) => html("p", { class: "faint" },
  unconfirmed.length > 0 && `It rests on ${unconfirmed.length} unconfirmed parameters. `,
  columns.some((each) => each.figure === "lf_cost") && "Net cost leaves out the Load Following capacity cost of clause 9.9.2(p).");
