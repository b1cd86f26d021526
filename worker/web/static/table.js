// Tables, and their downloads. A file holds what its table has, and so never more than the reader may see.

import { folded, html } from "./dom.js";
import { NOT_KNOWN, count } from "./text.js";

const ROWS_SHOWN = 8;
const isNumeric = (heading) => heading.startsWith(">");
const plain = (heading) => heading.replace(/^>/, "");

/** A table that stacks on a phone, folds away all but its first rows, and downloads as CSV.
 *
 * `about` says what the figures are of, such as {Market: "WEM", Status: "estimate"}. It goes into the
 * file's name and each of its rows. A heading that starts with ">" is for a column of numbers.
 */
export function listing(name, about, headings, rows, shown = ROWS_SHOWN) {
  const side = (at) => isNumeric(headings[at]) && "right";
  const head = headings.map((text, at) => html("th", { class: side(at), scope: "col" }, plain(text)));
  const line = (row, kind) =>
    html("tr", { class: kind }, row.map((cell, at) => html("td", { class: side(at), "data-heading": plain(headings[at]) }, cell)));
  const isLong = rows.length > shown + 1;
  return html("div", { class: "listing", "data-name": name, "data-about": JSON.stringify(about) },
    html("table", { "aria-label": name },
      html("thead", {}, html("tr", {}, head)),
      html("tbody", {}, rows.map((row, at) => line(row, isLong && at >= shown && "more")))),
    html("div", { class: "under" },
      isLong ? folded(`All ${count(rows.length)} rows`) : html("span", {}),
      html("button", { class: "download", "aria-label": `Download ${name} as CSV` }, "Download CSV")));
}

function download(from) {
  const [table, given] = [from.querySelector("table"), JSON.parse(from.dataset.about)];
  const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  const about = Object.entries(given).filter(([label, value]) => value && !headings.includes(label));
  const cellsOf = (row) => [...row.cells].map((cell) => csvCell(cell.textContent, cell.matches(".right")));
  const lines = [
    [...about.map(([label]) => label), ...headings].map((text) => csvCell(text)),
    ...[...table.tBodies[0].rows].map((row) => [...about.map(([, value]) => csvCell(value)), ...cellsOf(row)]),
  ];
  const content = new Blob(["\ufeff", ...lines.map((cells) => `${cells.join(",")}\r\n`)], { type: "text/csv" });
  const name = [from.dataset.name, ...Object.values(given).filter(Boolean)].join(" ").replace(/[^\w.-]+/g, "-");
  const href = URL.createObjectURL(content);
  html("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Text that a spreadsheet would run as a formula gets a leading quote. */
function csvCell(text, isNumber) {
  if (isNumber && text === NOT_KNOWN) return "";
  const number = text.replace(/[$,+]| MW$/g, "");
  if (isNumber && /^-?[\d.]+%?$/.test(number)) return number;
  const inert = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",;\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

addEventListener("click", ({ target }) => {
  if (target.matches?.(".download")) download(target.closest(".listing"));
});
