// The box for a call, and the answer to the call in hand.
import { declineControl, desk, record, recordCount, say } from "./actions.js";
import { byId, h, show, sync } from "./dom.js";
import { ask } from "./server.js";
import { age, counted, inPlainWords, journey, patientsOf, phone, tag } from "./words.js";

const ENDINGS = { kept: "Kept there", withdrawn: "Withdrawn", outside: "Placed outside" };
let inHand = null, remarks = [], wasQueued = false;

export const callInHand = () => inHand;
const whole = (text) => (text === "" ? undefined : Number(text));

/** The hospitals that some typed letters could mean. */
function matches(typed) {
  const plain = (text) => text.toLowerCase().normalize("NFKD").replace(/[^\p{L}\p{N} ]/gu, "").trim();
  const names = [...new Set(desk.overview?.board.map((row) => row.hospital))], letters = plain(typed);
  if (names.includes(typed)) return [typed];
  const tests = [(name) => name === letters, (name) => name.startsWith(letters), (name) => letters.split(" ").every((word) => name.includes(word))];
  return (letters && tests.map((test) => names.filter((name) => test(plain(name)))).find((found) => found.length)) || [];
}

function named(field) {
  const found = matches(field.value);
  if (found.length < 2) return found[0] ?? field.value;
  field.setCustomValidity(`That could be ${found.slice(0, 3).join(", or ")}${found.length > 3 ? ", or others" : ""}.`);
  field.reportValidity();
  field.addEventListener("input", () => field.setCustomValidity(""), { once: true });
  return null;
}

export function describeCaller() {
  const form = byId("call").elements, found = matches(form.from.value), type = form.bed_type?.value;
  // The ward has no count of its own: it is what the other bed types leave of the whole.
  const isPart = type && type !== "ward";
  const rows = found.length === 1 ? desk.overview.board.filter((row) => row.hospital === found[0] && (!isPart || row.bed_type === type)) : [];
  const sum = (name) => rows.reduce((total, row) => total + row[name], 0);
  const known = rows.length ? `The board has ${found[0]} at ${sum("census")} in ${sum("beds")} beds. ` : "";
  byId("census-help").textContent = `${known}The census is of ${isPart ? "that bed type" : "all its patients"}, with those who wait to leave.`;
}

async function takeCall(event) {
  event.preventDefault();
  const form = event.target, given = new FormData(form), from = named(form.elements.from);
  if (!from) return;
  const patients = whole(given.get("patients")) ?? 1;
  const body = {
    from, patients, hold: false,
    census: whole(given.get("census")),
    bed_type: given.get("bed_type") ?? undefined,
    needs: given.getAll("needs"),
    urgent: given.has("urgent"),
    reference: given.get("reference"),
  };
  show(byId("call-error"), "");
  const onError = (_, message) => (show(byId("call-error"), message), true);
  const answer = await record("calls", body, (answer) => `Recorded call ${answer.calls[0]} from ${from}.`, { onError });
  if (!answer) return;
  form.reset();
  describeCaller();
  await takeUp(answer.calls[0], answer.warnings);
}

/** Shows a call's choices, and puts the keyboard on the first. */
export async function takeUp(call, warnings = []) {
  if (call !== inHand) {
    byId("choices").replaceChildren();
    byId("other").open = false;
    [remarks, wasQueued] = [warnings, false];
  }
  inHand = call;
  await showAnswer();
  const first = byId("choices").querySelector("button.primary");
  (inHand ? (first ?? byId("answer-title")) : byId("call").elements.from).focus();
  desk.redraw();
}

export function putAside() {
  inHand = null;
  byId("answer").hidden = true;
}

export async function showAnswer() {
  const call = inHand;
  if (!call) return;
  const isQueued = desk.overview.queue.some((each) => each.id === call);
  // It has been placed, closed or undone, here or by a colleague.
  if (wasQueued && !isQueued) return putAside();
  wasQueued = isQueued;
  let answer;
  try {
    answer = await ask("advice", { call });
  } catch (error) {
    if (call === inHand && [404, 422].includes(error.status)) putAside();
    return;
  }
  if (call !== inHand) return;
  const rows = [...answer.transfers, ...answer.kept], sender = rows[0].from ?? rows[0].hospital;
  const all = { ...rows[0], patients: rows.reduce((total, row) => total + row.patients, 0) };
  byId("answer").hidden = false;
  byId("answer-title").textContent = `Call ${call}: ${patientsOf(all)} at ${sender}`;
  const warnings = new Set([...remarks, ...answer.warnings].filter((text) => !desk.overview.orders.warnings.includes(text)));
  const lead = (kept) => (kept.waiting ? `No bed for ${counted(kept.waiting, "patient")} yet.` : answer.transfers.length ? `Keep the other ${kept.patients}.` : "Keep them.");
  const words = [
    ...[...warnings].map((text) => ({ style: "p.banner.warning", text })),
    ...answer.kept.map((kept) => ({ style: `p.banner.${kept.waiting ? "alarm" : "good"}`, lead: lead(kept), text: kept.reason })),
    ...answer.notes.map((text) => ({ style: "p.faint", text })),
  ];
  sync(byId("answer-words"), words, (each) => each.text, (each) => h(each.style, each.lead && h("b", `${each.lead} `), each.text));
  sync(byId("choices"), answer.choices, (choice) => choice.to, (choice) => choiceRow(call, choice));
  sync(byId("endings"), isQueued ? [call] : [], String, () =>
    h("div.actions", h("span.faint", "End it:"), Object.entries(ENDINGS).map(([outcome, label]) => h("button", { onclick: () => end(call, outcome) }, label))));
}

function choiceRow(call, choice) {
  async function recount(event) {
    event.preventDefault();
    const field = event.target.elements.census, census = Number(field.value);
    delete field.dataset.edited;
    if (await recordCount({ hospital: choice.to, census, bed_type: choice.bed_type === "all" ? undefined : choice.bed_type })) {
      field.value = "";
      await takeUp(call);
    }
  }
  const isWard = choice.bed_type === "ward", booking = { call, to: choice.to, patients: choice.patients };
  const decline = (refusal) => book({ ...booking, refusal }, `${choice.to} declined: ${refusal}.`);
  return h("li",
    h("div.split", h("b", choice.to), phone(choice.phone)),
    h("div.tags.faint",
      choice.advised && tag("advised", "good"),
      [journey(choice), `room for ${choice.room}`].filter(Boolean).join(" · "),
      h("span", choice.counted ? "· counted " : "· reported ", age(choice.counted_at), " ago"),
      choice.ask && tag("ask for its census", "warning")),
    h("p.faint", choice.reason),
    h("div.actions",
      h(choice.advised ? "button.primary" : "button", { name: "hold", "aria-label": `Hold ${choice.patients} at ${choice.to}`, onclick: () => book(booking) }, `Hold ${choice.patients}`),
      declineControl(choice.to, decline),
      h("form.recount", { onsubmit: recount, autocomplete: "off" },
        h("input", { name: "census", inputmode: "numeric", pattern: "[0-9]+", required: "", placeholder: isWard ? "All patients" : "Its census", "aria-label": `The census that ${choice.to} gives` }))));
}

/** A booking that would break a hard rule is refused, until the coordinator insists. */
export async function book(booking, text) {
  const describe = ({ transfers: [held] }) => text ?? `Held ${counted(held.patients, "bed")} at ${held.to} for ${held.from}, as transfer ${held.id}.`;
  function onError(error, message) {
    if (error.status === 409) say(message, { "Hold anyway": () => book({ ...booking, overrule: true }) }, true);
    return error.status === 409;
  }
  const answer = await record("calls", booking, describe, { onError });
  if (answer && booking.call === inHand && desk.overview.queue.some((each) => each.id === inHand)) await takeUp(inHand);
  else if (answer && (!inHand || booking.call === inHand)) finish();
  return answer;
}

async function end(call, outcome) {
  if (await record(`calls/${call}`, { outcome }, () => `Call ${call} has ended: ${ENDINGS[outcome].toLowerCase()}.`)) finish();
}

function finish() {
  putAside();
  desk.redraw();
  byId("call").elements.from.focus({ preventScroll: true });
}

async function holdElsewhere(event) {
  event.preventDefault();
  const form = event.target, to = named(form.elements.to);
  if (to && (await book({ call: inHand, to, patients: whole(form.elements.patients.value) }))) form.reset();
}

if (desk.mayChange) {
  byId("call").addEventListener("submit", takeCall);
  byId("call").addEventListener("input", describeCaller);
  byId("other").addEventListener("submit", holdElsewhere);
  byId("answer-close").addEventListener("click", finish);
  byId("answer").addEventListener("keydown", (event) => event.key === "Escape" && finish());
}
