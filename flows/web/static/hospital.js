// Keeps a page that the server draws up to date.
import { byId } from "./dom.js";
import { Refusal, ask, keepFresh } from "./server.js";

let version = "";
keepFresh(async (isPatient) => {
  const news = await ask(`overview?version=${version}${isPatient ? "&patient" : ""}`);
  if (news.version === version) return;
  const response = await fetch(location.href);
  const live = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("live");
  if (!live) throw new Refusal("This page can no longer be shown. Load it again.", response.status);
  if (live.innerHTML !== byId("live").innerHTML) byId("live").replaceWith(live);
  version = news.version;
}, 5000);
