// The one dialog, which asks before an action and stays open if the service refuses it.

import { causeOf, send } from "./api.js";
import { byId, element, setText } from "./dom.js";

/** Returns a labelled input, or a select if there are `choices`. */
export function field(label, name, { choices, ...properties } = {}) {
  const input = element(choices ? "select" : "input");
  if (choices) input.append(...choices.map((choice) => new Option(choice, choice)));
  const node = element("label", properties.type === "checkbox" ? "tick" : "");
  node.append(element("span", "", label), Object.assign(input, { name, autocomplete: "off" }, properties));
  return node;
}

/** `action` makes the request from the form's values. `done` follows a success. */
export function ask({ title, about = "", fields = [], verb, action, done }) {
  const dialog = byId("ask");
  const part = (selector) => dialog.querySelector(selector);
  for (const [selector, text] of Object.entries({ h2: title, ".about": about, ".primary": verb, ".refusal": "" })) {
    setText(part(selector), text);
  }
  part(".fields").replaceChildren(...fields);
  part(".cancel").onclick = dismiss;
  part("form").onsubmit = async (event) => {
    event.preventDefault();
    const request = action(Object.fromEntries(new FormData(part("form"))));
    try {
      await send(request);
      dismiss();
      done?.(request);
    } catch (error) {
      setText(part(".refusal"), `Not done: ${causeOf(error)}`);
    }
  };
  dialog.show(); // not modal: alarms must stay in sight, and within reach
}

export function dismiss() {
  byId("ask").close();
  for (const node of byId("ask").querySelectorAll(".fields, .about")) node.replaceChildren();
}
