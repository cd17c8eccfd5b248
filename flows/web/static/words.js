// Counts and times as a coordinator reads them.
import { h } from "./dom.js";

let serverAheadMs = 0;
export const setClock = (now) => (serverAheadMs = Date.parse(now) - Date.now());

export const counted = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
export const bedName = (name) => (name === "icu" ? "ICU" : name.replaceAll("_", " "));
export const patientsOf = (row) => counted(row.patients, row.bed_type === "all" ? "patient" : `${bedName(row.bed_type)} patient`);
export const placeOf = (row) => (row.bed_type === "all" ? row.hospital : `${row.hospital} (${bedName(row.bed_type)})`);
export const tag = (text, tone) => h(tone ? `span.tag.${tone}` : "span.tag", text);
export const phone = (number) => number && h("a.figure.phone", { href: `tel:${encodeURIComponent(number)}` }, number);

export function journey(row) {
  const km = row.km != null && `${row.km < 10 ? row.km.toFixed(1) : Math.round(row.km)} km`;
  return [km, row.minutes != null && `${Math.round(row.minutes)} min`].filter(Boolean).join(", ");
}

function elapsed(since) {
  const minutes = Math.max(Math.floor((Date.now() + serverAheadMs - Date.parse(since)) / 60000), 0);
  if (minutes >= 48 * 60) return `${Math.floor(minutes / 1440)} days`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
}

/** The time since then, which `tick` keeps running. Its tooltip is in the case's own time zone. */
export const age = (since) => h("time.figure", { datetime: since, title: since.slice(0, 16).replace("T", " ") }, elapsed(since));

export function tick() {
  for (const time of document.querySelectorAll("time[datetime]")) {
    const text = elapsed(time.dateTime);
    if (time.textContent !== text) time.textContent = text;
  }
}

/** The server's messages name options of the command line, where the page has fields. */
export const inPlainWords = (message) =>
  message
    .replace(/ (See|If that was a slip, take it back with|Book one with) `surgeflow [^`]*`[^.]*\./g, "")
    .replace(/--(from|to) (.*): this run has/, "$2: there is")
    .replace(/--(\w)/g, (_, letter) => letter.toUpperCase());
