// The list of participants. Once a visit has opened, its page takes this one's place.

import { connect } from "../link.js";
import { byId, element, setBanner, setChildren, setNotices, showOnly } from "../page.js";

let isListed = false;
let isWaiting = false;

const send = connect("reception", { reception: show, offline });

function choose(type, name) {
  isWaiting = true;
  send(type, { name });
}

function row({ name, visits, last, unfinished, simulated, problem }) {
  const code = element("th", [name, ...(simulated ? [element("span", "simulated", "tag simulated")] : [])]);
  code.scope = "row";
  if (problem) return element("tr", [code, Object.assign(element("td", problem, "quiet"), { colSpan: 2 }), element("td")]);
  const start = element("button", "Start a visit");
  start.setAttribute("aria-label", `Start a visit of ${name}`);
  start.onclick = () => choose("start", name);
  const day = last ? new Date(`${last}T12:00`).toLocaleDateString(undefined, { dateStyle: "medium" }) : "None yet";
  const cells = [String(visits), unfinished ? `${day}, not finished` : day, start];
  return element("tr", [code, ...cells.map((cell) => element("td", cell))]);
}

function show({ root, participants, opening, url, problem }) {
  if (!isListed) send("list");
  isListed = true;
  if (!participants) return;
  if (url) setBanner("good", `The visit of ${opening} is open`, "Finish it before you start another.");
  else if (opening) setBanner("", `Opening the visit of ${opening}`, "This takes a few seconds.");
  else setBanner("", "Whose visit is it?", root);
  setNotices([problem]);
  setChildren("participants", participants, row);
  showOnly({ choices: !opening, visit: url, list: participants.length, nobody: !participants.length });
  if (!url) return;
  byId("visit").href = url;
  if (isWaiting) location.assign(url);
  isWaiting = false;
}

function offline() {
  isListed = false;
  setBanner("bad", "rtbci has ended", "Close this page, and start rtbci again.");
  showOnly({ choices: false, visit: false });
}

byId("new").onsubmit = (event) => {
  event.preventDefault();
  choose("new", byId("code").value);
};
