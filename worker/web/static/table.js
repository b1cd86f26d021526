// Tables, and their downloads. A file holds what its table shows, and so never more than the reader may see.

import { NOT_KNOWN, html } from "./dom.js";

const isNumeric = (heading) => heading.startsWith(">");
const plain = (heading) => heading.replace(/^>/, "");

/** A heading that starts with ">" is for a column of numbers. */
export function table(headings, rows) {
  const side = (column) => ({ class: isNumeric(headings[column]) ? "right" : "" });
  const head = headings.map((text, column) => html("th", { ...side(column), scope: "col" }, plain(text)));
  const body = rows.map((row) =>
    html("tr", {}, row.map((cell, at) => html("td", { ...side(at), "data-heading": plain(headings[at]) }, cell))));
  return html("table", {}, headings.some((text) => text.length > 1) && html("thead", {}, html("tr", {}, head)), html("tbody", {}, body));
}

/** One that scrolls, stacks on a phone, and downloads as `name`.csv. */
export function listing(name, headings, rows) {
  const shown = table(headings, rows);
  const save = () => {
    const cells = [...shown.tBodies[0].rows].map((row) =>
      [...row.cells].map((cell, at) => csvCell(cell.textContent, isNumeric(headings[at]))));
    const lines = [headings.map((each) => csvCell(plain(each))), ...cells].map((row) => `${row.join(",")}\r\n`);
    const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
    html("a", { href, download: `${name.replace(/[^\w.-]+/g, "-")}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  return html("div", { class: "listing" },
    html("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": name }, shown),
    html("button", { class: "download", "aria-label": `Download ${name} as CSV`, onclick: save }, "Download CSV"));
}

/** Text that a spreadsheet would run as a formula gets a leading quote. */
function csvCell(text, isNumber) {
  if (isNumber && text === NOT_KNOWN) return "";
  const number = text.replace(/[$,+]| MW$/g, "");
  if (isNumber && /^-?[\d.]+%?$/.test(number)) return number;
  const inert = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",;\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
