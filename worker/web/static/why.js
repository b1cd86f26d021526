// The last step: a dialog with the working of one figure. Its question is in the address, so Back closes it.

import { closeQuestion, number } from "./address.js";
import { caveatList } from "./caveats.js";
import { badge, draw, element, html, notes, title } from "./dom.js";
import { NOT_KNOWN, capitalised, dollars, longDayName, minute, percent, periodName, timeOf } from "./text.js";

const dialog = element("why");
let shownKey = "";

element("back").addEventListener("click", () => history.back());
element("close").addEventListener("click", () => dialog.close());
dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close()); // the backdrop
dialog.addEventListener("close", () => shownKey && !dialog.open && closeQuestion());

/** `asked` is the question in the address, or null. */
export function showDialog(asked, content) {
  const key = asked ? JSON.stringify(asked) : "";
  const isNew = key !== shownKey;
  shownKey = key;
  if (!asked) return dialog.close();
  element("back").hidden = !(history.state?.depth > 1);
  draw("answer", content);
  if (!isNew) return;
  if (!dialog.open) dialog.showModal();
  element("close").focus();
  dialog.scrollTo(0, 0);
}

function inUnit(value, unit) {
  if (value === null) return NOT_KNOWN;
  if (unit === "dollars") return dollars(value);
  if (unit === "share") return percent(value, 4);
  return `${Number(value.toPrecision(10))}${unit === "number" ? "" : ` ${unit}`}`;
}

function timeInWords({ period, per }) {
  if (per === "week") return periodName({ week: period });
  if (per === "day") return longDayName(period);
  if (!period.includes("T")) return periodName({ month: period });
  return `${per ? "The half hour from " : ""}${minute(period)} AWST`;
}

const whole = (text) => html("span", { class: "whole" }, text);
const linked = (text, { see }) => (see ? number(text, "", { ...see, when: timeOf(see.when) }) : text);
const line = (main, aside) => html("li", {}, html("span", {}, main), aside && html("span", { class: "faint" }, aside));
const part = (heading, lines) => lines.length > 0 && [html("h3", {}, heading), html("ul", { class: "lines" }, lines)];

function stepOf({ name, formula, clause, terms, value, unit }) {
  const lines = terms.map((term, at) => {
    const isAmount = unit === "dollars" && /^\(?-?[\d.e-]+\)?$/.test(term.expression);
    const text = isAmount ? whole(dollars(term.value)) : term.expression;
    return line(html("code", {}, at ? "+ " : "= ", linked(text, term)), term.label);
  });
  return [
    html("h3", {}, `${name} = ${formula} `, html("small", {}, clause)),
    html("ul", { class: "lines" }, lines, line(html("code", {}, html("strong", {}, whole(`= ${inUnit(value, unit)}`))))),
  ];
}

export function explanation(of) {
  const inputs = of.inputs.map(({ label, subject, value, used }) =>
    line(`${capitalised(label)}${subject && ` of ${subject}`}`, `${value}${used ? "" : ", not used"}`));
  const largest = of.largest.map((term) => line(linked(whole(inUnit(term.value, of.unit)), term), term.label));
  const revisions = of.revisions.map((each) => line([badge(each), " ", whole(inUnit(each.value, of.unit))], each.changes.join("; ")));
  return [
    title("h2", `${of.title} of ${of.name}:`, whole(inUnit(of.value, of.unit))),
    html("p", {}, `${timeInWords(of)} `, badge(of)),
    caveatList(of.caveats),
    of.steps.map(stepOf),
    part("Inputs", inputs),
    part("Largest intervals", largest),
    revisions.length > 1 && part("Revisions", revisions),
    notes(of.notes),
  ];
}
