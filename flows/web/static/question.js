// Explore's form. It holds one question: a scenario, a date, and the settings that differ from that scenario's own.
import { byId, h } from "./dom.js";

export const start = JSON.parse(byId("start").textContent);
const form = byId("question"), controls = [...form.querySelectorAll("[data-key]")];
const LISTS = { demand: { times: 1.15 }, beds: { add: -10 } }, CHOSEN = "what_if.hospitals";
let overrides = {}, hospitals = [];

const same = (one, other) => JSON.stringify(one ?? null) === JSON.stringify(other ?? null);
const usual = (key) => start.scenarios[byId("scenario").value].usual[key];
const valueOf = (key) => (key in overrides ? overrides[key] : usual(key));
const asList = (value) => (value == null ? [] : [value].flat());

function set(key, value) {
  if (same(value, usual(key))) delete overrides[key];
  else overrides[key] = value;
}

export function question() {
  const ahead = byId("looking-ahead").checked, hidden = byId(ahead ? "period" : "ahead");
  const unused = [...hidden.querySelectorAll("[data-key]")].map((control) => control.dataset.key);
  const settings = Object.fromEntries(Object.entries(overrides).filter(([key]) => !unused.includes(key)));
  return { scenario: byId("scenario").value, as_of: ahead ? byId("as-of").value || "latest" : null, settings };
}

export function load({ scenario, as_of, settings }) {
  byId("scenario").value = Object.hasOwn(start.scenarios, scenario) ? scenario : start.scenario;
  as_of ??= start.as_of;
  byId(as_of ? "looking-ahead" : "looking-back").checked = true;
  byId("as-of").value = as_of && as_of !== "latest" ? as_of : "";
  overrides = structuredClone(settings ?? {});
  draw();
}

export function offer(outline) {
  hospitals = outline.hospitals;
  const [first, last] = [outline.first_day, outline.last_day].map((day) =>
    new Date(`${day}T00:00`).toLocaleDateString("en-GB", { dateStyle: "medium" }));
  byId("span").textContent = `The reports run from ${first} to ${last}.`;
  for (const day of form.querySelectorAll("#ahead [type=date], #period [type=date]")) Object.assign(day, { min: outline.first_day, max: outline.last_day });
  byId("hospital-list").replaceChildren(...hospitals.map((name) => h("label.inline", h("input", { type: "checkbox", value: name }), name)));
  for (const select of form.querySelectorAll("[name=hospitals]")) offerHospitals(select, select.value);
  drawChosen();
}

function draw() {
  byId("scenario-meaning").textContent = start.scenarios[byId("scenario").value].description;
  for (const control of controls) {
    const value = valueOf(control.dataset.key), { kind } = control.dataset;
    if (kind === "switch") control.checked = value;
    else control.value = value == null ? "" : kind === "json" ? JSON.stringify(value) : value;
    control.setCustomValidity("");
  }
  for (const list in LISTS) {
    const changes = asList(valueOf(`what_if.${list}`)).map((change) => (typeof change === "number" ? { times: change } : change));
    byId(list).replaceChildren(...changes.map((change) => changeRow(list, change)));
  }
  drawChosen();
  drawState();
}

function drawState() {
  for (const [group, mode] of [["ahead", "looking-ahead"], ["period", "looking-back"]]) {
    byId(group).hidden = !byId(mode).checked;
    // The browser would refuse the form for a field that nobody can see.
    for (const field of byId(group).querySelectorAll("input")) field.disabled = byId(group).hidden;
  }
  for (const control of controls) control.classList.toggle("changed", control.dataset.key in overrides);
  form.dispatchEvent(new Event("asked"));
}

function readControl(control) {
  const { key, kind, optional } = control.dataset, text = control.value.trim();
  control.setCustomValidity("");
  if (kind === "switch") set(key, control.checked);
  else if (!text) set(key, optional ? null : kind === "text" ? "" : usual(key));
  else if (kind === "number" || kind === "whole") set(key, Number(text));
  else if (kind !== "json") set(key, text);
  else {
    try {
      set(key, JSON.parse(text));
    } catch {
      control.setCustomValidity("Write this as JSON, such as [1, 0.5].");
    }
  }
}

function changeRow(list, change) {
  const row = byId(`${list}-row`).content.firstElementChild.cloneNode(true);
  for (const field of row.querySelectorAll("[name]")) {
    const value = change[field.name];
    if (field.name === "hospitals") offerHospitals(field, value == null ? "" : JSON.stringify(asList(value)));
    else field.value = value === "step" ? "" : (value ?? "");
  }
  row.querySelector("button").addEventListener("click", () => {
    row.remove();
    byId(`add-${list}`).focus();
    readList(list);
  });
  return row;
}

// A change from a case file or an address may name several hospitals, which then stay one choice.
function offerHospitals(select, chosen) {
  const values = new Set([chosen, ...hospitals.map((name) => JSON.stringify([name]))].filter(Boolean));
  select.replaceChildren(select.options[0], ...[...values].map((value) => h("option", { value }, JSON.parse(value).join(", "))));
  select.value = chosen;
}

function readList(list) {
  const read = ({ name, type, value }) => [name, type === "number" ? Number(value) : name === "hospitals" ? JSON.parse(value) : value];
  const filled = (row) => [...row.querySelectorAll("[name]")].filter((field) => field.value);
  set(`what_if.${list}`, [...byId(list).children].map((row) => Object.fromEntries(filled(row).map(read))));
  drawState();
}

const boxes = () => [...byId("hospital-list").querySelectorAll("input")];

function drawChosen() {
  const chosen = valueOf(CHOSEN) && new Set(asList(valueOf(CHOSEN)));
  for (const box of boxes()) box.checked = !chosen || chosen.has(box.value);
  byId("chosen").textContent = chosen ? `${chosen.size} of ${hospitals.length || "…"}` : `all ${hospitals.length || ""}`;
  byId("find").setCustomValidity(chosen?.size === 0 ? "Tick at least one hospital." : "");
}

function readChosen() {
  const ticked = boxes().filter((box) => box.checked).map((box) => box.value);
  set(CHOSEN, ticked.length === hospitals.length ? null : ticked);
  drawChosen();
  drawState();
}

form.addEventListener("input", ({ target }) => {
  const list = Object.keys(LISTS).find((each) => byId(each).contains(target));
  if (target.id === "find") {
    for (const box of boxes()) box.parentElement.hidden = !box.value.toLowerCase().includes(target.value.toLowerCase());
  } else if (target.id === "option") {
    const { scenario, settings } = start.options[target.value] ?? {};
    const when = Object.entries(overrides).filter(([key]) => /^(window\.|forecast\.days)/.test(key) || key === CHOSEN);
    load({ scenario, as_of: question().as_of, settings: { ...Object.fromEntries(when), ...settings } });
  } else if (target.id === "scenario") draw();
  else if (list) readList(list);
  else if (byId("hospital-list").contains(target)) readChosen();
  else {
    if (target.dataset.key) readControl(target);
    drawState();
  }
});
// A refused field may lie in a part that is folded away.
form.addEventListener("invalid", ({ target }) => {
  for (let part = target.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
}, true);

for (const [list, first] of Object.entries(LISTS)) {
  byId(`add-${list}`).addEventListener("click", () => {
    byId(list).appendChild(changeRow(list, first)).querySelector("input").focus();
    readList(list);
  });
}
for (const [id, checked] of [["tick-all", true], ["tick-none", false]]) {
  byId(id).addEventListener("click", () => {
    for (const box of boxes()) if (!box.parentElement.hidden) box.checked = checked;
    readChosen();
  });
}
byId("reset").addEventListener("click", () => {
  if (byId("option")) byId("option").value = "";
  load({});
});
