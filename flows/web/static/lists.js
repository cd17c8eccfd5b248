// The rows of the queue, the open transfers, the surge tiers and the board.
import { declineControl, desk, record, recordCount } from "./actions.js";
import { book, takeUp } from "./call.js";
import { byId, h, show } from "./dom.js";
import { casePath } from "./server.js";
import { age, counted, journey, patientsOf, phone, placeOf, tag } from "./words.js";

const STEPS = ["held", "accepted", "departed", "arrived"];
// The line for capacity stands this far along a bar, which leaves room to show overflow.
const CAPACITY_AT = 75;
const capitalised = (word) => word[0].toUpperCase() + word.slice(1);
const actions = (...buttons) => desk.mayChange && h("div.actions", buttons);

export function queueRow(call) {
  const [room] = call.room;
  return h(call.inHand ? "li.current" : "li",
    h("div.split", h("b", `${patientsOf(call)} at ${call.from}`), age(call.at)),
    h("div.tags.faint",
      call.urgent && tag("urgent", "alarm"),
      call.overdue && tag("waited too long", "alarm"),
      call.needs.map((need) => tag(`needs ${need}`)),
      [`Call ${call.id}`, call.reference, call.by, call.declined_by.length && `declined by ${call.declined_by.join(", ")}`].filter(Boolean).join(" · ")),
    room ? h("p", tag("room", "good"), ` for ${room.patients} at ${room.to}`, journey(room) && ` (${journey(room)})`) : h("p.faint", call.reason),
    actions(
      h("button", { name: "open", "aria-label": `Choices for call ${call.id}`, onclick: () => takeUp(call.id) }, "Choices"),
      // Named for its hospital, so that the keyboard does not stay on it when the advice changes.
      room && h("button", { name: `hold-${encodeURIComponent(room.to)}`, onclick: () => book({ call: call.id, to: room.to, patients: room.patients }) }, `Hold ${room.patients} there`)));
}

export function transferRow(transfer) {
  async function mark(state, reason) {
    const answer = await record(`transfers/${transfer.id}`, { state, reason }, () => `Transfer ${transfer.id} to ${transfer.to}: ${state}.`);
    if (answer?.next) await takeUp(answer.call);
  }
  const button = (state, label) => h("button", { name: state, "aria-label": `${label}: transfer ${transfer.id}`, onclick: () => mark(state) }, label);
  return h("li",
    h("div.split", h("b", `${transfer.from} → ${transfer.to}`), age(transfer.at)),
    h("div.tags.faint",
      tag(transfer.state, transfer.state === "held" ? "quiet" : "good"),
      transfer.urgent && tag("urgent", "alarm"),
      transfer.old_hold && !transfer.unconfirmed && tag("old hold", "warning"),
      transfer.broken_rules.length > 0 && tag(`breaks a rule: ${transfer.broken_rules.join("; ")}`, "warning"),
      [patientsOf(transfer), `transfer ${transfer.id}`, transfer.reference, transfer.by].filter(Boolean).join(" · "),
      transfer.phone && h("a.figure", { href: phone(transfer.phone).href }, transfer.phone)),
    actions(
      STEPS.slice(STEPS.indexOf(transfer.state) + 1).map((state) => button(state, capitalised(state))),
      transfer.state !== "departed" && declineControl(transfer.to, (reason) => mark("declined", reason)),
      button("cancelled", "Cancel")));
}

export function tierRow(tier) {
  const name = `${tier.tier} at ${tier.hospital}`;
  const notice = (body, text) => record("notices", { hospital: tier.hospital, tier: tier.tier, bed_type: tier.bed_type || undefined, ...body }, () => `${name} ${text}.`);
  const opens = h("input", { type: "date", name: "opens", value: tier.earliest, min: desk.overview.today, "aria-label": `The day on which ${name} opens` });
  const button = (label, act) => h("button", { name: label.replaceAll(" ", "-"), "aria-label": `${label}: ${name}`, onclick: act }, label);
  return h("li",
    h("div.split", h("b", name), h("span.figure", counted(tier.beds, "bed"))),
    h("div.tags.faint",
      tier.due ? tag(tier.overdue ? `overdue since ${tier.due}` : "due today", tier.overdue ? "alarm" : "warning")
        : tier.state === "ordered" ? tag(`opens on ${tier.opens}`, "quiet") : tag(tier.state, tier.state === "open" && "good"),
      tier.state === "closed" && `With notice today, it can open on ${tier.earliest}.`),
    actions(
      tier.state === "closed" && [opens, button("Notice given", () => notice({ opens: opens.value }, `is to open on ${opens.value}`))],
      tier.state !== "open" && button("Open now", () => notice({ state: "open" }, "is open")),
      tier.state !== "closed" && button(tier.state === "open" ? "Closed" : "Called off", () => notice({ state: "closed" }, "is closed"))));
}

export function boardRow(row) {
  const width = (patients) => (CAPACITY_AT * patients) / Math.max(row.beds, 1), over = row.census - row.beds;
  const [patients, held] = [h("span.patients"), h("span.held")];
  patients.style.width = `${Math.min(width(row.census), 100)}%`;
  held.style.width = `${Math.max(Math.min(width(row.held), 100 - width(row.census)), 0)}%`;
  return h("li",
    h("div.split",
      h("a", { name: "orders", href: `${casePath}/hospitals?${new URLSearchParams({ name: row.hospital })}` }, placeOf(row)),
      h("span.figure", h("b", row.census), ` / ${row.beds}`)),
    h(over > 0 ? "div.bar.over" : "div.bar", { "aria-hidden": "true" }, patients, held),
    h("div.tags.faint",
      over > 0 && tag(`${over} over`, "alarm"),
      row.held > 0 && tag(`${row.held} held`, "quiet"),
      row.leaving > 0 && tag(`${row.leaving} leaving`),
      row.surge_beds > 0 && tag(counted(row.surge_beds, "surge bed")),
      row.not_receiving && tag(`not receiving: ${row.not_receiving}`, "warning"),
      !row.may_send && tag("not sending", "warning"),
      h(row.old_count ? "span.old" : "span", row.old_count ? "Old count: " : row.counted ? "Counted " : "Reported ", age(row.counted_at), row.old_count ? "" : " ago"),
      desk.mayChange && h("button.plain", { name: "count", "aria-label": `Count ${placeOf(row)}`, onclick: () => askForCount(row) }, "Count")));
}

function askForCount(row) {
  const dialog = byId("count"), form = dialog.querySelector("form"), problem = form.querySelector("[role=alert]");
  const isPart = !["all", "ward"].includes(row.bed_type);
  form.reset();
  show(problem, "");
  byId("count-title").textContent = isPart || row.bed_type === "all" ? placeOf(row) : `${row.hospital}, all beds together`;
  form.querySelector("[data-close]").onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    const count = { hospital: row.hospital, bed_type: isPart ? row.bed_type : undefined, confirm: form.elements.confirm.checked };
    for (const name of ["census", "beds", "can_receive", "can_send"]) {
      const { value } = form.elements[name];
      if (value) count[name] = name.startsWith("can_") ? value === "yes" : Number(value);
    }
    if (await recordCount(count, { onError: (_, message) => (show(problem, message), true) })) dialog.close();
  };
  dialog.showModal();
}
