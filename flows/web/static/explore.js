// Asks for plans, shows each as it arrives, and keeps the pinned ones side by side.
import { byId, h, show } from "./dom.js";
import { load, offer, question, start } from "./question.js";
import { ask, casePath } from "./server.js";

const POLL_MS = 120, SLOW_POLL_MS = 600, QUICK_POLLS = 50;
// The worker may have somebody's long solve to finish first.
const WAITING = { patience: 3_600_000 };
const PINS = `pins ${casePath}`;
let awaited = null, shown = null, pins = JSON.parse(sessionStorage.getItem(PINS) ?? "[]"), pinTurn = 0;

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const cancel = (id) => fetch(`/api/plans/${id}`, { method: "DELETE" }).catch(() => {});

function complain(error) {
  show(byId("problem"), error.status === 401 ? "You are signed out. Load this page again to sign in." : error.message);
  byId("problem").scrollIntoView({ block: "nearest" });
}

function addressOf({ scenario, as_of, settings }) {
  const query = new URLSearchParams({ scenario, ...(as_of && { as_of }) });
  if (Object.keys(settings).length) query.set("settings", JSON.stringify(settings));
  return `${location.origin}${location.pathname}?${query}`;
}

function questionInAddress() {
  const query = new URLSearchParams(location.search);
  if (!query.size) return null;
  const scenario = query.get("scenario") ?? start.scenario;
  let settings;
  try {
    settings = JSON.parse(query.get("settings") ?? "{}");
  } catch {}
  if (settings?.constructor !== Object) throw new Error("The settings in this address cannot be read. Was it cut short?");
  if (!Object.hasOwn(start.scenarios, scenario)) throw new Error(`This case has no scenario ${scenario}.`);
  return { scenario, as_of: query.get("as_of"), settings };
}

async function plan(asked = question()) {
  if (awaited?.id) cancel(awaited.id);
  const turn = (awaited = { asked });
  show(byId("problem"));
  showProgress({ state: "waiting", ahead: 0, seconds: 0 });
  try {
    turn.id = (await ask("plans", asked)).id;
    if (awaited !== turn) return cancel(turn.id);
    for (let polls = 0, parts = 0; ; polls++) {
      const state = await ask(`/api/plans/${turn.id}?parts=${parts}`);
      if (awaited !== turn) return;
      if (state.state === "failed") throw new Error(state.error);
      if (state.state === "cancelled") return;
      if (state.state !== "done") showProgress(state);
      else {
        if (!parts) showAnswer(turn, state);
        parts += state.parts.length;
        for (const part of state.parts) await showPart(part, turn);
        if (state.complete) return;
      }
      await pause(polls < QUICK_POLLS ? POLL_MS : SLOW_POLL_MS);
    }
  } catch (error) {
    if (awaited === turn) complain(error);
  } finally {
    if (awaited === turn) {
      awaited = null;
      byId("progress").hidden = true;
      byId("answer").ariaBusy = "false";
      markOutdated();
    }
  }
}

function showProgress({ state, step, ahead, seconds }) {
  byId("progress").hidden = false;
  byId("welcome").hidden = byId("outdated").hidden = true;
  byId("answer").ariaBusy = "true";
  show(byId("step"), state === "running" ? `${step}…` : ahead ? `Waiting for ${ahead} earlier request${ahead > 1 ? "s" : ""}…` : "Starting…");
  byId("seconds").textContent = seconds >= 2 ? `${Math.round(seconds)} s` : "";
}

function showAnswer(turn, { title, files, command }) {
  shown = Object.assign(turn, { title });
  if (addressOf(turn.asked) !== location.href) history.pushState(null, "", addressOf(turn.asked));
  byId("progress").hidden = byId("done").hidden = true;
  byId("answer").hidden = false;
  byId("command").textContent = command;
  byId("files").replaceChildren("Download:", ...files.map((name) => h("a", { href: `/api/plans/${turn.id}/files/${name}`, download: name }, name)));
  byId("parts").replaceChildren();
  byId("answer").scrollIntoView({ block: "start" });
  if (!pins.length && innerWidth > 900) scrollTo(0, 0);
}

// The server has escaped every name in this markup.
async function showPart({ title, html }, turn) {
  if (shown !== turn) return;
  const part = h("div", title && h("h2", title));
  part.insertAdjacentHTML("beforeend", html);
  await drawCharts(byId("parts").appendChild(part));
}

function markOutdated() {
  byId("outdated").hidden = Boolean(awaited) || !shown || addressOf(shown.asked) === addressOf(question());
}

async function drawPins() {
  const turn = ++pinTurn, held = await Promise.all(pins.map(({ id }) => ask(`/api/plans/${id}`).catch((error) => error.status !== 404)));
  if (turn !== pinTurn) return;
  sessionStorage.setItem(PINS, JSON.stringify(pins));
  byId("pins").hidden = !pins.length;
  byId("pin-list").replaceChildren(...pins.map((pin, place) => pinRow(pin, held[place])));
  const query = new URLSearchParams(pins.filter((_, place) => held[place]).flatMap(({ id, title }) => [["plan", id], ["title", title]]));
  Object.assign(byId("board"), { href: `/api/pinned?${query}&page`, hidden: query.getAll("plan").length < 2 });
  const { html } = query.size ? await ask(`/api/pinned?${query}`, null, {}, WAITING) : { html: "" };
  if (turn !== pinTurn) return;
  byId("side-by-side").innerHTML = html;
  await drawCharts(byId("side-by-side"));
}

function pinRow(pin, isHeld) {
  const changing = (change) => (event) => (change(event), drawPins().catch(complain));
  return h(
    "li.actions",
    h("input.grows", { value: pin.title, maxlength: 200, "aria-label": "Name of this pinned plan", onchange: changing((event) => (pin.title = event.target.value)) }),
    !isHeld && h("span.tag.warning", "No longer held"),
    h("button.plain", { type: "button", onclick: () => (load(pin.asked), plan()) }, "Open"),
    h("button.plain", { type: "button", onclick: changing(() => (pins = pins.filter((each) => each !== pin))) }, "Unpin"),
  );
}

function act(id, action) {
  byId(id)?.addEventListener("click", async () => {
    show(byId("problem"));
    try {
      show(byId("done"), await action());
    } catch (error) {
      complain(error);
    }
  });
}

act("pin", async () => {
  const twin = pins.find((pin) => addressOf(pin.asked) === addressOf(shown.asked));
  if (twin) twin.id = shown.id;
  else if (pins.length < start.most_pinned) pins.push({ ...shown });
  else throw new Error(`At most ${start.most_pinned} plans can be pinned. Unpin one first.`);
  await drawPins();
  byId("pins").scrollIntoView({ block: "start" });
});
act("keep", async () => {
  show(byId("done"), "Storing…");
  const { run } = await ask(`/api/plans/${shown.id}/keep`, {}, {}, WAITING).finally(() => show(byId("done")));
  return `Kept as a what-if, run ${run}. The orders in use have not changed.`;
});
act("share", async () => {
  const address = addressOf(shown.asked);
  // Browsers give no clipboard to a page that came over plain HTTP from another machine.
  return (navigator.clipboard?.writeText(address) ?? Promise.reject()).then(() => "Its address is copied.", () => `Its address is ${address}`);
});
byId("cancel").addEventListener("click", () => {
  if (awaited?.id) cancel(awaited.id);
  awaited = null;
  byId("progress").hidden = true;
  byId("welcome").hidden = Boolean(shown);
  byId("answer").ariaBusy = "false";
  markOutdated();
});
byId("question").addEventListener("submit", (event) => (event.preventDefault(), plan()));
byId("question").addEventListener("asked", markOutdated);

function followAddress() {
  try {
    const asked = questionInAddress();
    load(asked ?? {});
    if (asked) plan(asked);
  } catch (error) {
    load({});
    complain(error);
  }
}

addEventListener("popstate", followAddress);
ask("outline", null, {}, WAITING).then(offer, (error) => (byId("span").textContent = error.message));
followAddress();
drawPins().catch(complain);
