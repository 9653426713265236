// A small line chart on a canvas. A charting library would cost a phone more than the rest of the page.

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** The least round number at or above `value`. */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value * 0.9999);
}

function trace(pen, line, toX, toY) {
  pen.beginPath();
  line.ys.forEach((y, at) => {
    if (y === null) return;
    const x = line.xs[at];
    if (!at || line.ys[at - 1] === null || x - line.xs[at - 1] > (line.longestStep ?? Infinity)) {
      pen.moveTo(toX(x) - 0.5, toY(y)); // so that a point alone still shows
    }
    pen.lineTo(toX(x), toY(y));
  });
  pen.stroke();
}

/**
 * chart: {title, x: [from, to], y: [from, to], marks: [[x, label]], levels: [{y, label, colour, above}],
 * lines: [{xs, ys, colour, width, alpha, longestStep}]}. A null in `ys`, or a longer step in `xs`, breaks the line.
 */
export function plot(canvas, chart) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(document.documentElement);
  const rem = parseFloat(style.fontSize);
  const labelled = canvas.parentElement.classList.contains("axis");
  const [left, right, top, bottom] = [2.7 * rem, width - 2, 1.35 * rem, height - (labelled ? 1.5 : 0.3) * rem];
  const toX = (x) => left + ((x - chart.x[0]) / (chart.x[1] - chart.x[0])) * (right - left);
  const toY = (y) => bottom - ((y - chart.y[0]) / (chart.y[1] - chart.y[0])) * (bottom - top);
  const write = (text, x, y, align, fill = colour("dim")) => {
    Object.assign(pen, { textAlign: align, fillStyle: fill });
    pen.fillText(text, x, y);
  };
  const rule = (xs, ys, stroke) => {
    pen.strokeStyle = stroke;
    trace(pen, { xs, ys }, toX, toY);
  };
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: `${0.8 * rem}px ${style.fontFamily}`, textBaseline: "middle", lineJoin: "round" });

  write(chart.title, left, top - 0.55 * rem, "left", colour("text"));
  const spansZero = chart.y[0] < 0 && toY(chart.y[0]) - toY(0) < rem;
  for (const y of new Set([spansZero ? 0 : chart.y[0], Math.max(0, chart.y[0]), chart.y[1]])) {
    rule(chart.x, [y, y], colour("line"));
    write(String(+y.toPrecision(4)), left - 0.35 * rem, toY(y), "right");
  }
  for (const [x, label] of chart.marks) {
    rule([x, x], chart.y, colour("line"));
    const align = x === chart.x[0] ? "left" : x === chart.x[1] ? "right" : "center";
    if (labelled) write(label, toX(x), bottom + 0.8 * rem, align);
  }
  pen.setLineDash([5, 4]);
  for (const level of chart.levels ?? []) {
    rule(chart.x, [level.y, level.y], level.colour);
    if (level.label) write(level.label, right - 3, toY(level.y) + (level.above ? -0.5 : 0.6) * rem, "right", level.colour);
  }
  pen.setLineDash([]);
  pen.beginPath();
  pen.rect(left, top - 2, right - left + 2, bottom - top + 4);
  pen.clip();
  for (const line of chart.lines) {
    Object.assign(pen, { strokeStyle: line.colour, lineWidth: (line.width ?? 0.13) * rem, globalAlpha: line.alpha ?? 1 });
    pen.lineCap = "round";
    trace(pen, line, toX, toY);
  }
}
