// The shift's screen: asks the server what has changed, and puts it in its place.
import { desk, undo } from "./actions.js";
import { callInHand, describeCaller, showAnswer } from "./call.js";
import { byId, h, sync } from "./dom.js";
import { boardRow, queueRow, tierRow, transferRow } from "./lists.js";
import { ask, keepFresh } from "./server.js";
import { counted, setClock, tick } from "./words.js";

const POLL_MS = 2000, FIRST_ROWS = 25;
let showsAll = false;

const tierKey = (tier) => JSON.stringify([tier.hospital, tier.tier, tier.bed_type]);

function drawSummary({ board, queue, orders }) {
  const over = new Set(board.filter((row) => row.census > row.beds).map((row) => row.hospital)).size;
  const waiting = queue.reduce((total, call) => total + call.patients, 0);
  byId("headline").textContent = [
    waiting ? `${counted(waiting, "patient waits", "patients wait")} for a bed.` : "Nobody is waiting.",
    over ? `${counted(over, "hospital is", "hospitals are")} over capacity.` : "No hospital is over capacity.",
  ].join(" ");
  byId("orders").textContent = `${orders.title} · ${orders.scenario} · run ${orders.run}`;
  const warnings = [...orders.warnings, ...(orders.data_warnings.length ? [orders.data_warnings] : [])];
  sync(byId("warnings"), warnings, String, (warning) =>
    Array.isArray(warning)
      ? h("details.banner.warning", h("summary", `The data behind these orders has ${counted(warning.length, "warning")}`), h("ul", warning.map((text) => h("li", text))))
      : h("p.banner.alarm", h("b", "Check the orders. "), warning));
}

function drawFolded(details, items, title, keyOf, draw) {
  details.hidden = !items.length;
  details.querySelector("summary").textContent = title;
  sync(details.querySelector(".rows"), details.open ? items : [], keyOf, draw);
}

function drawBoard({ board }) {
  const letters = byId("filter").value.trim().toLowerCase();
  const rows = board.filter((row) => row.hospital.toLowerCase().includes(letters));
  const isCut = !showsAll && rows.length > FIRST_ROWS + 5;
  sync(byId("board"), isCut ? rows.slice(0, FIRST_ROWS) : rows, (row) => JSON.stringify([row.hospital, row.bed_type]), boardRow);
  Object.assign(byId("show-all"), { hidden: !isCut, textContent: `Show all ${rows.length}` });
  sync(byId("hospitals"), [...new Set(board.map((row) => row.hospital))].sort(), String, (value) => h("option", { value }));
}

desk.redraw = () => {
  if (!desk.overview) return;
  const { queue, transfers, tiers } = desk.overview, byItsId = (row) => row.id;
  drawSummary(desk.overview);
  // The clock beside a call runs by itself, so a minute more is no reason to draw its row again.
  sync(byId("queue"), queue.map((call) => ({ ...call, waited_minutes: 0, inHand: call.id === callInHand() })), byItsId, queueRow);
  sync(byId("transfers"), transfers.filter((each) => !each.unconfirmed), byItsId, transferRow);
  const unconfirmed = transfers.filter((each) => each.unconfirmed), others = tiers.filter((tier) => !tier.due);
  drawFolded(byId("unconfirmed"), unconfirmed, `${unconfirmed.length} from earlier days, counted as made but unconfirmed`, byItsId, transferRow);
  byId("surge").hidden = !tiers.length;
  sync(byId("due"), tiers.filter((tier) => tier.due), tierKey, tierRow);
  drawFolded(byId("tiers"), others, counted(others.length, "other tier"), tierKey, tierRow);
  drawBoard(desk.overview);
  if (desk.mayChange) describeCaller();
};

desk.refresh = keepFresh(async (isPatient) => {
  const news = await ask(`overview?version=${desk.overview?.version ?? ""}${isPatient ? "&patient" : ""}`);
  setClock(news.now);
  if (news.board) {
    desk.overview = news;
    await showAnswer();
    desk.redraw();
  }
  tick();
}, POLL_MS);

byId("filter").addEventListener("input", desk.redraw);
byId("show-all").addEventListener("click", () => ((showsAll = true), desk.redraw()));
for (const id of ["unconfirmed", "tiers"]) byId(id).addEventListener("toggle", desk.redraw);
document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type=checkbox]), select") && event.target.value !== "";
  if (!desk.mayChange || isTyping || byId("count").open) return;
  if (event.key === "/") byId("call").elements.from.focus();
  else if (event.key === "z" && event.altKey) undo();
  else return;
  event.preventDefault();
});
