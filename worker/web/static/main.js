// Keeps the page up to date. The market and interval that are shown are in the address.

import { runway, sharesOverTime } from "./charts.js";
import { get } from "./client.js";
import { html, minute, palette, replace } from "./dom.js";
import { fiveMinutes } from "./five_minutes.js";
import { caveats, dataQuality, facilities, monthToDate, outageWindows } from "./tables.js";

const POLL_MS = 2000;
const POLLS_FOR_REJECTIONS = 5;
const element = (id) => document.getElementById(id);
const drawn = new Map();
let [timer, polls, rejected] = [0, 0, []];

function choose(market, interval) {
  location.hash = new URLSearchParams(interval ? { market, interval } : { market });
}

/** Drawing only what has changed keeps the reader's focus and selection. */
function draw(id, data, build) {
  const state = JSON.stringify(data);
  if (drawn.get(id) !== state) replace(id, build());
  drawn.set(id, state);
}

function say(id, text) {
  element(id).hidden = !text;
  element(id).textContent = text;
}

function show(view) {
  const colours = palette(view.shares, view.five_minutes.flatMap((each) => each.panel.runway));
  say("heading", `${minute(view.interval)} AWST`);
  say("notice", view.notice);
  draw("caveats", view, () => caveats(view));
  draw("five-minutes", view.five_minutes, () => fiveMinutes(view, colours, (time) => choose(view.market, time)));
  draw("runway", view, () => runway(view, colours));
  draw("shares", view, () => sharesOverTime(view, colours, (interval) => choose(view.market, interval)));
  draw("month", view.month, () => monthToDate(view));
  draw("facilities", view, () => facilities(view));
  draw("outages", view, () => outageWindows(view));
  draw("data", [view, rejected], () => dataQuality(view, rejected));
}

async function refresh() {
  const [hash, chosen] = [location.hash, new URLSearchParams(location.hash.slice(1))];
  try {
    const { markets } = await get("markets");
    const market = chosen.get("market") ?? (markets.includes("WEM") ? "WEM" : markets[0] ?? "WEM");
    draw("market", [markets, market], () => [...new Set([...markets, market])].map((name) =>
      html("option", name === market ? { value: name, selected: "" } : { value: name }, name)));
    element("latest").hidden = !chosen.has("interval");
    if (polls++ % POLLS_FOR_REJECTIONS === 0) ({ rejected } = await get("rejected", { market }));
    const view = await get("overview", { market, interval: chosen.get("interval") });
    if (hash === location.hash) show(view);
    say("problem", "");
  } catch (error) {
    say("problem", error.message);
    if (!drawn.has("runway")) {
      const nothing = { month: { gaps: [] } };
      draw("data", rejected, () => rejected.length > 0 && dataQuality(nothing, rejected));
    }
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, POLL_MS);
}

element("market").addEventListener("change", (event) => choose(event.target.value));
element("latest").addEventListener("click", () => choose(element("market").value));
addEventListener("hashchange", () => {
  polls = 0;
  drawn.clear();
  for (const section of document.querySelectorAll("section")) section.replaceChildren();
  refresh();
});
refresh();
