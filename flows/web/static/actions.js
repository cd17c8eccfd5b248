// Records things, says what was recorded, and offers to undo it.
import { byId, h } from "./dom.js";
import { ask } from "./server.js";
import { inPlainWords } from "./words.js";

/** What the parts of the page share. desk.js fills it in. */
export const desk = { overview: null, refresh: async () => {}, mayChange: Boolean(byId("call")) };

const done = [], keys = new Map(), underWay = new Set();

export function say(text, buttons = {}, failed = false) {
  const toast = byId("toast"), clear = () => toast.replaceChildren();
  const offered = Object.entries(buttons).map(([label, act]) => h("button", { onclick: act }, label));
  toast.classList.toggle("failed", failed);
  toast.replaceChildren(h("span", text), ...offered, h("button", { onclick: clear }, "OK"));
}

/**
 * Gives the answer, or nothing if it failed or the same action is under way, as with a double click.
 * `describe` words the answer. `offer` gives further buttons for an answer, and `onError` may deal with a refusal.
 */
export async function record(path, body, describe, { offer = () => ({}), onError = () => false } = {}) {
  const request = JSON.stringify([path, body]);
  if (underWay.has(request)) return null;
  underWay.add(request);
  // Trying again after a lost answer sends the same key, so nothing is booked twice.
  if (!keys.has(request)) keys.set(request, crypto.getRandomValues(new Uint32Array(4)).join("-"));
  try {
    const answer = await ask(path, body, { "Idempotency-Key": keys.get(request) });
    keys.delete(request);
    const text = describe(answer);
    if (answer.action) done.push({ entry: answer.action, text });
    say(text, { ...offer(answer), ...(answer.action && { Undo: undo }) });
    await desk.refresh();
    return answer;
  } catch (error) {
    const unsure = error.status ? "" : " It may or may not have been recorded. Trying again is safe.";
    if (error.status) keys.delete(request);
    if (!onError(error, inPlainWords(error.message) + unsure)) say(inPlainWords(error.message) + unsure, {}, true);
    desk.refresh();
    return null;
  } finally {
    underWay.delete(request);
  }
}

export async function undo() {
  const last = done.pop();
  if (!last) return;
  try {
    await ask("undo", { entry: last.entry });
    say(`Undone: ${last.text}`, done.length ? { "Undo the one before": undo } : {});
  } catch (error) {
    if (!error.status) done.push(last);
    say(`That could not be undone. ${inPlainWords(error.message)}`, {}, true);
  }
  await desk.refresh();
}

export function recordCount(count, options) {
  const describe = (answer) => [`Recorded the count of ${count.hospital}.`, ...answer.warnings, ...answer.notes, answer.questioned && "It receives nobody until the count is confirmed."].filter(Boolean).join(" ");
  const offer = (answer) => (answer.questioned ? { "It is right": () => recordCount({ ...count, confirm: true }) } : {});
  return record("counts", [count], describe, { offer, ...options });
}

/** One click records a decline, for the reason that stands beside the button. */
export function declineControl(hospital, decline) {
  const reasons = h("select", { name: "reason", "aria-label": `Why ${hospital} declined` }, desk.overview.decline_reasons.map((reason) => h("option", reason)));
  return h("span.decline", h("button", { name: "decline", "aria-label": `Declined by ${hospital}`, onclick: () => decline(reasons.value) }, "Declined"), reasons);
}
