// Draws each panel from the view. Words from the server are only ever set as text.

import { colour, plot, roundUp } from "./plot.js";

export const $ = (selector) => document.querySelector(selector);

/** It leaves an unchanged node alone, so that text can be selected and is not read aloud again. */
export function show(selector, text, tone) {
  const node = $(selector);
  if (node.textContent !== text) node.textContent = text;
  if (tone !== undefined) node.dataset.tone = tone;
}

function element(tag, content, tone) {
  const node = document.createElement(tag);
  node.append(...[content].flat());
  if (tone) node.dataset.tone = tone;
  return node;
}

const known = (value) => value !== null && value !== undefined;
const fixed = (value, decimals = 0) => (known(value) ? value.toFixed(decimals).replace(/^-(0\.?0*)$/, "$1") : "–");
const count = (value) => value.toLocaleString("en").replaceAll(",", "\u202f");
const marginAt = (machine, torque) => 100 * (1 - torque / machine.release_nm);

function gauge(id, figure, detail, tone = "") {
  show(`#${id} b`, figure);
  show(`#${id} .detail`, detail);
  $(`#${id}`).dataset.tone = tone;
}

export function drawGauges({ now, machine }) {
  if (!now || !machine) {
    for (const id of ["speed", "feed", "margin"]) gauge(id, "–", "");
    $("#forces").replaceChildren();
    return;
  }
  const { gauges, status } = now;
  const [slows, trips] = [machine.slow_torque_nm, machine.trip_torque_nm].map((nm) => marginAt(machine, nm));
  const limit = status.limit === "adaptive" ? null : status.limit;
  const margin = gauges.margin_percent;
  const range = machine.drive === "none" ? "trips at" : `feeds from ${fixed(machine.min_rpm)} to`;
  show("#margin h2", machine.has_coupling ? "Coupling margin" : "Motor margin");
  gauge("speed", fixed(gauges.rpm), `${range} ${fixed(machine.overspeed_rpm)}`,
    gauges.rpm > machine.overspeed_rpm || gauges.rpm < -1 ? "fault" : "");
  gauge("feed", status.state === "jogging" ? "jog" : fixed(gauges.feed_m_min, 1),
    `${fixed(gauges.feed_mm_rev, 1)} mm a stroke, ${fixed(gauges.feed_percent)}\u00a0%`, limit ? "warn" : "");
  gauge("margin", fixed(margin), `least in the last second; trips at ${fixed(trips)}\u00a0%`,
    margin <= trips ? "fault" : margin <= Math.max(slows, marginAt(machine, machine.warn_torque_nm)) ? "warn" : "");
  const rows = [
    ["Load", gauges.load_nm, "kN·m", "torque"],
    ["Feed force", gauges.feed_force_n, "kN", "feed_force"],
    ["Clamp", gauges.clamp_n, "kN", "clamp"],
    ["Tension", gauges.tension_n, "kN", "tension"],
  ].filter(([, value], at) => !at || known(value));
  $("#forces").replaceChildren(...rows.flatMap(([name, value, unit, limiter]) => [
    element("dt", name),
    element("dd", known(value) ? `${fixed(value / 1000, 1)} ${unit}` : "–", limit === limiter && "warn"),
  ]));
}

function strokeChart(strokes, key, name, title, least) {
  const last = strokes?.last ?? [];
  const line = (curve, style) => ({ xs: curve[key].map((_, at, all) => ((at + 0.5) * 360) / all.length), ys: curve[key], ...style });
  const lines = last.map((curve, at) =>
    line(curve, at === last.length - 1 ? { colour: colour(name), width: 0.19 } : { colour: colour(name), alpha: 0.4, width: 0.09 }));
  if (strokes?.at_fault) lines.push(line(strokes.at_fault, { colour: colour("bad"), width: 0.19 }));
  const values = lines.flatMap((each) => each.ys);
  const top = roundUp(Math.max(least, ...values));
  const lowest = Math.min(0, ...values);
  const marks = [[0, "0° top"], [90, "90°"], [180, "180° bottom"], [270, "270°"], [360, "360°"]];
  return { title, x: [0, 360], y: [lowest < 0 ? -roundUp(Math.max(-lowest, top / 10)) : 0, top], marks, lines };
}

let feedScale = { machine: null, top: 0 }; // it only grows, so a slower feed looks slower

export function drawStrokes({ strokes, machine }) {
  const torque = strokeChart(strokes, "torque_nm", "torque", `${machine?.torque_name ?? "Torque"}, N·m`, machine?.release_nm ?? 1000);
  torque.levels = machine && [
    { y: machine.trip_torque_nm, label: "trips", colour: colour("bad"), above: true },
    machine.drive === "none"
      ? { y: machine.warn_torque_nm, label: "warns", colour: colour("warn") }
      : { y: machine.slow_torque_nm, label: "slows", colour: colour("warn") },
  ];
  $("#torque-plot").parentElement.classList.toggle("axis", machine?.drive === "none");
  plot($("#torque-plot"), torque);
  if (feedScale.machine !== machine) feedScale = { machine, top: 100 };
  const feed = strokeChart(strokes, "feed_mm_s", "feed", "Feed speed, mm/s", feedScale.top);
  feedScale.top = feed.y[1];
  plot($("#feed-plot"), feed);
  $("#fault-key").hidden = !strokes?.at_fault;
}

const ago = (seconds) => (seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${seconds / 60} min` : `${seconds / 3600} h`);

export function drawTrends(view) {
  const trend = view[$("#trends [aria-pressed=true]").dataset.span];
  if (!trend) return;
  const { machine } = view;
  const end = trend.time_s.at(-1) ?? 0;
  const xs = trend.time_s.map((time) => time - end);
  // The axis opens out as the trend fills.
  const span = [0.1, 0.2, 0.4].map((share) => share * trend.span_s).find((s) => trend.step_s === 1 && s >= -(xs[0] ?? 0)) ?? trend.span_s;
  const marks = [[-span, `${ago(span)} ago`], [-span / 2, ago(span / 2)], [0, "now"]];
  const charts = {
    rpm: ["Speed, rpm", "text", machine?.overspeed_rpm ?? 100],
    feed_m_min: ["Feed, m/min", "feed", machine ? (machine.per_rev_mm * machine.overspeed_rpm) / 1000 : 10],
    load_nm: ["Load, N·m", "torque", machine ? machine.release_nm / 2 : 1000],
    margin_percent: ["Least margin, %", "warn", 100],
  };
  for (const [key, [title, name, least]] of Object.entries(charts)) {
    const ys = trend[key];
    const trip = key === "margin_percent" && machine;
    plot($(`[data-trend=${key}]`), {
      title, marks, x: [-span, 0], y: [0, roundUp(Math.max(least, ...ys))],
      levels: trip ? [{ y: marginAt(machine, machine.trip_torque_nm), colour: colour("bad") }] : [],
      lines: [{ xs, ys: ys.map((y) => (y === null ? y : Math.max(0, y))), colour: colour(name), longestStep: 1.5 * trend.step_s }],
    });
  }
}

export const duration = (s) =>
  s < 120 ? `${Math.floor(s)}\u00a0s` : s < 7200 ? `${Math.floor(s / 60)}\u00a0min` : `${(s / 3600).toFixed(1)}\u00a0h`;

function list(selector, items) {
  const parts = items.flatMap(([text, tone], at) => [at ? " · " : "", element("span", text, tone)]);
  $(selector).replaceChildren(...(parts.length ? parts : ["Nothing"]));
}

export function drawShift({ shift }) {
  if (!shift) return;
  show("#sawn-title", shift.metres_assumed ? "Sawn, assumed" : "Sawn");
  show("#sawn", fixed(shift.sawn_m, shift.sawn_m < 1000 ? 1 : 0));
  show("#logs", count(shift.logs_sawn));
  show("#hourly-title", `Over ${duration(shift.logged_s)}`);
  show("#hourly", fixed(shift.metres_per_hour));
  list("#limited", shift.limits.map(({ title, seconds }) => [`${title} ${duration(Math.max(seconds, 1))}`]));
  list("#ridden", shift.disturbances.map((each) => [`${each.title} ${count(each.count)}`, (each.growing || each.frequent) && "warn"]));
}

export function drawEvents({ events }) {
  const clock = (event) => new Date(event.unix_s * 1000).toTimeString().slice(0, 8);
  const lines = (events ?? []).map((event) => element("li", [element("time", clock(event)), element("span", event.text)], event.tone));
  $("#events ol").replaceChildren(...lines.reverse());
}

export function drawCheck({ check }) {
  if (!check) return;
  show("#verdict", check.state, { agrees: "run", disagrees: "fault" }[check.state] ?? "");
  const parts = [`${count(check.replayed_ticks)} ticks replayed`];
  if (check.gaps) parts.push(`${count(check.gaps)} ${check.gaps === 1 ? "gap" : "gaps"} in the stream`);
  if (check.skipped_ticks) parts.push(`${count(check.skipped_ticks)} skipped, as this computer was too busy`);
  show("#check .detail", [`${parts.join("; ")}.`, ...check.notes].join(" "));
  $("#check tbody").replaceChildren(...Object.entries(check.accuracy).map(([name, { worst, tolerance }]) =>
    element("tr", [name, String(worst), String(tolerance)].map((text) => element("td", text)))));
}
