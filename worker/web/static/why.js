// The dialog that explains a number.

import { get } from "./client.js";
import { NOT_KNOWN, badge, caveatLines, dollars, element, html, minute, percent, replace } from "./dom.js";
import { table } from "./table.js";

const dialog = element("why");
const back = element("back");
const asked = [];

back.addEventListener("click", () => ask(asked.splice(-2)[0]));
element("close").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => asked.splice(0));

/** A question has market, name, when and figure. */
export async function ask(question) {
  asked.push(question);
  back.hidden = asked.length < 2;
  replace("answer", html("p", {}, "Working it out…"));
  if (!dialog.open) dialog.showModal();
  const shown = await get("explain", question).then(
    (answer) => answer.explanations.map(explanation),
    (error) => html("p", {}, error.message),
  );
  if (asked.at(-1) === question) replace("answer", shown);
}

export const number = (text, status, question) =>
  html("button", { class: `number ${status}`, onclick: () => ask(question) }, text);

function inUnit(value, unit) {
  if (value === null) return NOT_KNOWN;
  if (unit === "dollars") return dollars(value);
  if (unit === "share") return percent(value, 4);
  return `${Number(value.toPrecision(10))} ${unit === "number" ? "" : unit}`;
}

function explanation(of) {
  const linked = (text, { see }) => (see ? number(text, "", { market: of.market, ...see }) : text);
  const part = (title, headings, rows) =>
    rows.length > 0 && [html("h3", {}, title), table(headings, rows)];
  return [
    html("h2", {}, `${of.title} of ${of.name}: `, html("span", { class: of.status }, inUnit(of.value, of.unit))),
    html("p", {}, `${of.market} ${minute(of.period)} `, badge(of)),
    caveatLines(of.caveats),
    of.steps.map((step) => [
      html("h3", {}, `${step.name} = ${step.formula} `, html("small", {}, step.clause)),
      table(["", ""], [
        ...step.terms.map((term, at) => [
          linked(html("code", {}, `${at ? "+" : "="} ${term.expression}`), term),
          term.label,
        ]),
        [html("code", {}, `= ${inUnit(step.value, step.unit)}`), ""],
      ]),
    ]),
    part("Inputs", ["Event", "Of", "Value", "Used"], of.inputs.map((each) => [each.type, each.subject, each.value, each.used ? "yes" : "no"])),
    part("Largest intervals", ["Interval", ">Amount"], of.largest.map((term) => [term.label, linked(inUnit(term.value, of.unit), term)])),
    part("Revisions", ["Revision", ">Value", "What changed"], of.revisions.map((each) => [badge(each), inUnit(each.value, of.unit), each.changes.join("; ")])),
    of.notes.map((note) => html("p", { class: "faint" }, note)),
  ];
}
