// The smaller cap that the end of a visit may offer for the next one.

import { byId, element, percent, setChildren, setText, showOnly } from "../page.js";
import { drawHead } from "./cap.js";

const ANSWERS = new Map([
  [null, "Today's cap stays, unless you choose."],
  [true, "The next visit uses the smaller cap."],
  [false, "The next visit uses today's cap."],
]);

export function showSmallerCap(offer, answer) {
  showOnly({ "smaller-search": offer && !offer.names, "smaller-card": offer?.names });
  if (!offer) return;
  const none = offer.failed ? "The search for a smaller cap failed. The terminal says why." : "No smaller cap did as well as today's.";
  setText("smaller-search", offer.searching ? "Looking for a smaller cap. You can finish without waiting." : none);
  if (!offer.names) return;
  setText("smaller-title", `A smaller cap does as well: ${offer.text}`);
  setChildren("smaller-head", offer.heads.filter(({ contacts }) => contacts.length), drawHead);
  const drawn = offer.heads.flatMap(({ contacts }) => contacts.map(({ label }) => label));
  setText("smaller-names", offer.names.every((name) => drawn.includes(name)) ? "" : offer.names.join(", "));
  const heading = [`${offer.present.n_trials} unseen attempts`, "Smaller", "Today's"];
  const rows = [["Hits", "hit_rate"], ["Accuracy", "accuracy"]].map(([name, key]) => [name, percent(offer.smaller[key]), percent(offer.present[key])]);
  setChildren("smaller-figures", [heading, ...rows], (cells) => element("tr", cells.map((text) => element(cells === heading ? "th" : "td", text))));
  setText("smaller-answer", ANSWERS.get(offer.taken));
  for (const [id, taken] of [["smaller-take", true], ["smaller-decline", false]]) {
    Object.assign(byId(id), { ariaPressed: offer.taken === taken, onclick: () => answer(taken) });
  }
}
