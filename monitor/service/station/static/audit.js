// Who did what to this stay.

import { causeOf, get } from "./api.js";
import { byId, dateOf, element, setText } from "./dom.js";

/** `isWanted` tells whether the page is still that bed's when the answer comes. */
export async function showAudit(bed, isWanted) {
  try {
    const entries = await get("audit", { bed });
    if (!isWanted()) return;
    byId("entries").replaceChildren(...entries.map(row));
    setText(byId("audit-note"), entries.length ? "" : "Nothing yet");
  } catch (error) {
    if (isWanted()) setText(byId("audit-note"), `Not up to date: ${causeOf(error)}`);
  }
}

function row({ time, op, detail, by, origin }) {
  const node = element("tr");
  node.append(...[dateOf(time), op, detail, by ?? "no name given", origin].map((text) => element("td", "", text)));
  return node;
}
