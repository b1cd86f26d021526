// How a participant's figures have moved since its last published statement.

import { about, counted, wholeQuestion } from "./account.js";
import { number } from "./address.js";
import { badge, notes, title } from "./dom.js";
import { listing } from "./table.js";
import { change, count, dollars } from "./text.js";

export function sinceCard(account) {
  const last = account.last_statement;
  if (!last) return null;
  const rows = counted(account).map(({ name, heading, figure }) => {
    const texts = [dollars(last.amounts[name]), change(last.adjustments[name]), change(last.since[name]), dollars(account.amounts[name])];
    // The explanation lists each revision's figure, and what changed in it.
    return [heading, ...texts.map((text) => number(text, account.status, wholeQuestion(account, account.participant, figure)))];
  });
  const more = account.intervals_settled - last.intervals_settled;
  const hasMoved = Object.keys(account.amounts).some((name) => account.amounts[name] !== last.amounts[name]);
  const otherwise = hasMoved ? "More input has come since." : "Nothing has changed since.";
  return [
    title("h2", "Since the last statement", badge(last)),
    listing("since the last statement", about(account), ["Charge", ">On it", ">Its adjustment", ">Since", ">Now"], rows),
    notes([`Its adjustment is from the last number published before it. ${more > 0 ? `${count(more)} more half hour(s) have settled since.` : otherwise}`]),
  ];
}
