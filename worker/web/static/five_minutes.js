// The charges of a Dispatch Interval, each from the panel that it declares.

import { runwayChart } from "./charts.js";
import { NOT_KNOWN, badge, dollars, facts, html, minute, notice, percent } from "./dom.js";
import { listing } from "./table.js";
import { number } from "./why.js";

function text({ value, unit }) {
  if (value === null) return NOT_KNOWN;
  if (unit === "dollars") return dollars(value);
  if (unit === "share") return percent(value);
  return unit === "MW" ? `${value.toFixed(1)} MW` : value;
}

function charge(market, of, colours, choose) {
  const { panel, status, dispatch_interval: when } = of;
  const question = (name, { figure }) => ({ market, name, when, figure });
  const step = (label, to) => html("button", to ? { onclick: () => choose(to) } : { disabled: "" }, label);
  // A share that the token may not see has no figure.
  const paying = panel.runway.map((each) =>
    ({ ...each, share: each.share.figure ? text(each.share) : "", question: question(each.facility, each.share) }));
  const tables = panel.tables.map(({ headings, rows }) => listing(
    `${of.title} ${minute(when)} by ${headings[0].toLowerCase()}`,
    headings.map((heading, at) => (rows[0]?.[at].figure ? `>${heading}` : heading)),
    rows.map((row) => row.map((cell) =>
      (cell.figure ? number(text(cell), status, question(row[0].value, cell)) : text(cell)))),
  ));
  return [
    html("h2", {}, `${of.title}, ${minute(when)} `, badge(of), " ", step("Earlier", of.before), " ", step("Later", of.after)),
    notice(of.notice),
    html("div", { class: "parts" },
      html("div", {},
        paying.length ? runwayChart("The five-minute runway", paying, status, colours) : html("p", {}, "No facility has reported a risk."),
        facts(panel.summary.map(([label, cell]) => [label, text(cell)]))),
      tables),
  ];
}

export const fiveMinutes = (view, colours, choose) =>
  view.five_minutes.map((each) => charge(view.market, each, colours, choose));
