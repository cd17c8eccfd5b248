// Talks to the server, and says plainly when that has stopped working.
import { byId, h } from "./dom.js";

const PATIENCE_MS = 8000;
export const casePath = document.body.dataset.case;

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Gives the answer's JSON. Without a body it only reads. `status` 0 means that no answer came. */
export async function ask(path, body, headers = {}, { patience = PATIENCE_MS } = {}) {
  const sending = body && { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json", ...headers } };
  let response, answer;
  try {
    response = await fetch(path.startsWith("/") ? path : `/api${casePath}/${path}`, { ...sending, signal: AbortSignal.timeout(patience) });
    answer = await response.json();
  } catch {
    throw new Refusal("The server did not answer.", 0);
  }
  if (!response.ok) throw new Refusal(answer.error, response.status);
  return answer;
}

/** Calls `update` every few seconds, and shows a banner for as long as it fails. `update` is told whether it may be
 * patient. Gives a function that calls it now. */
export function keepFresh(update, everyMs) {
  const banner = byId("connection");
  let lastGood = new Date(), timer, turn = Promise.resolve();
  async function once(isPatient) {
    clearTimeout(timer);
    try {
      await update(isPatient);
      lastGood = new Date();
      banner.hidden = true;
    } catch (error) {
      const since = `What you see is from ${lastGood.toLocaleTimeString([], { timeStyle: "medium" })}, and may be out of date.`;
      const cause = error.status === 401 ? "You are signed out." : error.status ? error.message : "The connection is lost.";
      // Signing in elsewhere keeps what is typed here.
      const link = error.status === 401 && h("a", { href: "/sign-in", target: "_blank" }, "Sign in in a new tab");
      if (banner.hidden || !banner.textContent.startsWith(cause)) banner.replaceChildren(h("span", `${cause} ${since} `, link));
      banner.hidden = false;
    }
    document.body.classList.toggle("offline", !banner.hidden);
    timer = setTimeout(now, everyMs, true);
  }
  // One after another, so that an older answer never replaces a newer.
  const now = (isPatient = false) => (turn = turn.then(() => once(isPatient)));
  document.addEventListener("visibilitychange", () => document.hidden || now());
  now();
  return now;
}
