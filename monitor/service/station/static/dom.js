// Small helpers. Text from the service only ever goes into textContent.

export const byId = (id) => document.getElementById(id);

export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setData(node, values) {
  for (const [key, value] of Object.entries(values)) {
    if (value === undefined) delete node.dataset[key];
    else if (node.dataset[key] !== String(value)) node.dataset[key] = value;
  }
}

/** Gives a select its [value, text] options and its value, but touches nothing that has not changed. */
export function setOptions(select, options, value) {
  const state = JSON.stringify([options, value]);
  if (select.dataset.state === state) return;
  select.replaceChildren(...options.map(([key, text]) => new Option(text, key)));
  select.value = value;
  select.dataset.state = state;
}

/** Makes `nodes` the children of `parent`, moving as few as it can, so that clicks are not lost. */
export function arrange(parent, nodes) {
  const wanted = new Set(nodes);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const node of nodes) {
    if (node === next) next = next.nextElementSibling;
    else parent.insertBefore(node, next);
  }
}

/** Clears a canvas, matches it to its box and the screen, and returns a pen in CSS pixels. */
export function fit(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

const TIME = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const formatter = (options) => {
  const format = new Intl.DateTimeFormat(undefined, options);
  return (time) => (time ? format.format(new Date(time)) : "");
};
export const minuteOf = formatter(TIME);
export const timeOf = formatter({ ...TIME, second: "2-digit" });
export const dateOf = formatter({ ...TIME, second: "2-digit", month: "short", day: "numeric" });
export const fullDateOf = formatter({ ...TIME, second: "2-digit", year: "numeric", month: "short", day: "numeric", timeZoneName: "short" });

export const linkTo = (bed) => `#${new URLSearchParams({ bed })}`;
