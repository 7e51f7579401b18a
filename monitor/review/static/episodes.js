// The episodes of one kind, to confirm or reject.

import { byId, element, setText } from "./dom.js";
import { show } from "./pages.js";
import { button, clock, onChange, review, send } from "./store.js";

const STEP = 100;
let listed = STEP;

const length = (seconds) => (seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`);

function item(kind, { start, end, confirmed }) {
  const made = element("li");
  made.dataset.confirmed = confirmed;
  made.append(button(`${clock(start)}, ${length(end - start)}`, () => show(start, end), "when"));
  for (const [text, verdict] of [["Confirm", true], ["Reject", false]]) {
    const given = confirmed === verdict;
    const choice = button(text, () => send({ do: "judge", kind, start, end, confirmed: given ? null : verdict }));
    choice.ariaPressed = given;
    made.append(choice);
  }
  return made;
}

function drawList() {
  const kind = byId("kind").value;
  const episodes = review.state.episodes[kind] ?? [];
  byId("episode-list").replaceChildren(...episodes.slice(0, listed).map((episode) => item(kind, episode)));
  byId("more").hidden = episodes.length <= listed;
  const note = "Rejecting a run or a couplet labels its beats N. To change one beat, click it on the paper.";
  setText(byId("kind-note"), episodes.length ? note : "No episodes were found.");
}

byId("kind").onchange = () => {
  listed = STEP;
  drawList();
};
byId("more").onclick = () => {
  listed += STEP;
  drawList();
};
onChange(({ episodes, names }) => {
  const before = byId("kind").value;
  const options = Object.entries(episodes).map(([kind, found]) => {
    const standing = found.filter((episode) => episode.confirmed !== false).length;
    return new Option(`${names[kind]} (${standing})`, kind, false, kind === before);
  });
  byId("kind").replaceChildren(...options);
  byId("kind").hidden = !options.length;
  drawList();
});
