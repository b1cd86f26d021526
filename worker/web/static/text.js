// Figures and times as text. JavaScript takes null for 0, so every share and dollar figure comes through here.

export const NOT_KNOWN = "not known";
export const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
const AWST_MS = 8 * 3_600_000;

export const count = (value) => value.toLocaleString("en-AU", { maximumFractionDigits: 1 });
export const megawatts = (mw) => (mw === null ? NOT_KNOWN : `${mw.toFixed(1)} MW`);
export const percent = (share, places = 2) => (share === null ? NOT_KNOWN : `${(100 * share).toFixed(places)}%`);
export function dollars(amount, style = {}) {
  if (amount === null) return NOT_KNOWN;
  return Number(amount).toLocaleString("en-AU", { style: "currency", currency: "AUD", signDisplay: "negative", ...style });
}
export const wholeDollars = (amount) => dollars(amount, { maximumFractionDigits: 0 });
export const change = (amount) => dollars(amount, { signDisplay: "exceptZero" });
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const listed = (names) => new Intl.ListFormat("en-AU").format(names);

// The page keeps each time as AWST to the minute, such as 2025-03-07T17:30, whatever the reader's own zone.
export const timeOf = (text) => text.slice(0, 16);
export const millisecondsOf = (time) => Date.parse(`${timeOf(time)}+08:00`);
export const inAwst = (milliseconds) => new Date(milliseconds + AWST_MS).toISOString();
export const minute = (time) => timeOf(time).replace("T", " ");
export const clock = (time) => time.slice(11, 16);

// A Trading Day starts at 08:00 AWST, which is midnight UTC.
export const dayOf = (time) => new Date(millisecondsOf(time)).toISOString().slice(0, 10);
export const daysAfter = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().slice(0, 10);

const dated = (day, parts) => new Date(day).toLocaleDateString("en-AU", { timeZone: "UTC", ...parts }).replace(",", "");
export const dayName = (day) => dated(day, { weekday: "short", day: "numeric", month: "short" });
export const longDayName = (day) => dated(day, { weekday: "long", day: "numeric", month: "long", year: "numeric" });
export const periodName = ({ month, week }) => (week
  ? `Week from ${dated(week, { day: "numeric", month: "short", year: "numeric" })}`
  : dated(month, { month: "long", year: "numeric" }));
