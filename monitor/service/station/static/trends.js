// The charts of a bed's trends. Time without a value stays blank.

import { byId, element, fit, minuteOf } from "./dom.js";
import { CHARTS } from "./measures.js";

const MARGIN = { left: 30, right: 16, top: 10, bottom: 18 };
const AXIS_STEP = 20;
const TIME_TICKS = 4;

export function drawTrends({ time, columns, trends }, spanS) {
  const finest = spanS <= 3600 ? trends[0] : trends.at(-1);
  const points = finest.points
    .map((point) => Object.fromEntries(columns.map((name, place) => [name, point[place]])))
    .filter((point) => point.time >= time - spanS);
  const figures = CHARTS.map((chart) => {
    const figure = element("figure");
    figure.append(element("figcaption", "", chart.label), element("canvas"));
    return figure;
  });
  byId("charts").replaceChildren(...figures);
  const period = { start: time - spanS, spanS, stepS: finest.step_s };
  CHARTS.forEach((chart, place) => draw(figures[place].lastChild, chart, points, period));
}

function draw(canvas, { column, band, range, colour, factor = 1, step = AXIS_STEP }, points, { start, spanS, stepS }) {
  const { pen, width, height } = fit(canvas);
  const lines = column ? [column] : band;
  const known = points.filter((point) => point[lines[0]] !== null);
  const values = known.flatMap((point) => (band ?? [column]).map((name) => point[name] * factor));
  const low = Math.floor(Math.min(range[0], ...values) / step) * step;
  const high = Math.ceil(Math.max(range[1], ...values) / step) * step;
  const x = (time) => MARGIN.left + ((time - start) / spanS) * (width - MARGIN.left - MARGIN.right);
  const y = (value) => MARGIN.top + ((high - value) / (high - low)) * (height - MARGIN.top - MARGIN.bottom);

  Object.assign(pen, { font: "11px sans-serif", textAlign: "right", textBaseline: "middle" });
  for (const value of [low, (low + high) / 2, high]) {
    pen.fillStyle = "#273342";
    pen.fillRect(MARGIN.left, Math.round(y(value)), x(start + spanS) - MARGIN.left, 1);
    pen.fillStyle = "#97a6b7";
    pen.fillText(Number(value.toFixed(2)), MARGIN.left - 5, y(value));
  }
  pen.textAlign = "center";
  const tickS = Math.ceil(spanS / TIME_TICKS / 60) * 60;
  for (let time = Math.ceil(start / tickS) * tickS; time <= start + spanS; time += tickS) {
    pen.fillText(minuteOf(1000 * time), x(time), height - 6);
  }

  Object.assign(pen, { strokeStyle: colour, fillStyle: `${colour}40`, lineWidth: 1.6, lineCap: "round" });
  pen.beginPath();
  for (const line of lines) {
    known.forEach((point, place) => {
      const [px, py] = [x(point.time), y(point[line] * factor)];
      if (point.time - known[place - 1]?.time !== stepS) pen.moveTo(px - 0.1, py);
      pen.lineTo(px, py);
    });
  }
  for (const point of band ? known : []) {
    const [bottom, top] = band.map((name) => y(point[name] * factor));
    const wide = x(start + stepS) - x(start);
    pen.fillRect(x(point.time) - wide / 2, top, wide, bottom - top);
  }
  pen.stroke();
}
