// Keeps the view up to date, says when it is not, and sends the stop and the rate.

import { $, drawCheck, drawEvents, drawGauges, drawShift, drawStrokes, drawTrends, duration, show } from "./panels.js";

const VIEW_VERSION = 1;
const STALE_S = 1;
const RETRY_MS = 500;
const PANELS = [
  [drawGauges, "now", "machine"],
  [drawStrokes, "strokes", "machine"],
  [drawTrends, "minutes", "hours", "machine"],
  [drawShift, "shift"],
  [drawEvents, "events"],
  [drawCheck, "check"],
];

const view = {};
const changed = new Set();
let answered = null; // when the server last did, by both clocks
let unreachable = false;
let stopAnswer = null;
let stopsSent = 0;
let rateSent = null; // until the controller's status can be expected to show it
let rateFailure = null;

const moment = () => ({ steady: performance.now(), wall: Date.now() });
// The steady clock may stand still while a phone sleeps, and the wall clock may be set back.
const secondsSince = (then) => Math.max(performance.now() - then.steady, Date.now() - then.wall) / 1000;

/** The banner to show in place of the state, or null while the data is fresh. */
function outage() {
  const silent = answered ? secondsSince(answered) : 0;
  const age = (view.age_s ?? 0) + silent;
  const causes = view.now ? `Last heard ${duration(age)} ago: ${view.now.headline.word}. The saw may still be running.` : "";
  const lost = (word, reason, cure) => ({ word, tone: "lost", reason, cure, causes });
  if (unreachable || silent > 2 * STALE_S) {
    return lost("No data", "The monitor program does not answer.", "Check that framesaw monitor is running. This page keeps trying.");
  }
  if (!answered) return lost("Connecting", "", "");
  if (!view.link.up) return lost(view.now ? "No link" : "No board", "Looking for the controller.", view.link.problem ?? "");
  if (!view.now) return lost("Connecting", "Waiting for the controller's first report.", "");
  return age > STALE_S ? lost("No data", "The controller has gone quiet.", "Check its cable and power.") : null;
}

function alertLine(selector, text, tone) {
  $(selector).hidden = !text;
  show(selector, text || "", tone);
}

function drawBanner() {
  const lost = outage();
  const banner = lost ?? view.now.headline;
  const name = view.machine?.name || "framesaw";
  document.body.classList.toggle("stale", Boolean(lost));
  $("#banner").dataset.tone = banner.tone;
  show("#state", banner.word);
  for (const part of ["reason", "cure", "causes"]) show(`#${part}`, banner[part].replaceAll("`", ""));
  show("title", `${banner.word} · ${name}`);
  show("#name", name);
  if (stopAnswer?.ok && secondsSince(stopAnswer.at) > 8) stopAnswer = null;
  // A stop that failed stays on show until the feed is seen to stand.
  if (stopAnswer?.ok === false && !lost && secondsSince(stopAnswer.at) > 8 && !view.now.status.feed_percent) stopAnswer = null;
  alertLine("#stop-answer", stopAnswer?.text, stopAnswer?.ok === false ? "fault" : "plain");
  if (!answered) return;

  const { link, log, check } = view;
  const logging = { writing: `logging to ${log.file}`, waiting: "no log yet", off: "not logging", stopped: "NOT LOGGING" };
  show("#source", [view.machine && `${view.machine.fit} fit`, link.board && `${link.board} on ${link.port}`, logging[log.state]].filter(Boolean).join(" · "));
  $("#simulator").hidden = !link.simulator;
  $("#hil").hidden = !view.now?.status.hil_mode;
  const watching = view.machine?.drive === "none";
  document.body.classList.toggle("watching", watching);
  $("#stop").hidden = !view.may_stop || watching;
  drawRate(lost);
  const growing = (view.shift?.disturbances ?? []).filter((each) => each.growing || each.frequent);
  alertLine("#growing-alert", growing.length &&
    `${growing.every((each) => each.growing) ? "Getting more frequent" : "These keep coming"}: ${growing.map((each) => each.title.toLowerCase()).join(", ")}. ${growing[0].cure}`);
  const status = view.now?.status ?? {};
  alertLine("#controller-alert", [
    status.knob_broken && "A wire of the rate knob is broken, so the rate was lowered. Mend it, then turn the knob.",
    status.push_adds_protection && "The board has an older configuration. framesaw config push would add protection.",
  ].filter(Boolean).join(" "));
  $("#read-only").hidden = view.may_stop;
  alertLine("#log-alert", log.problem && `Not logging. ${log.problem} Then start the monitor again.`);
  alertLine("#check-alert", check.disagreement &&
    `The cross-check disagrees at ${check.disagreement}. Stop the feed, keep the log, and run framesaw check on it.`, "fault");
}

const ratePercent = () => (rateSent && secondsSince(rateSent.at) < STALE_S ? rateSent.percent : view.now.status.rate_percent);

function drawRate(lost) {
  if (rateFailure && secondsSince(rateFailure.at) > 8) rateFailure = null;
  alertLine("#rate-answer", rateFailure?.text);
  $("#rate").hidden = !(view.machine && view.now);
  if ($("#rate").hidden) return;
  const least = view.machine.least_rate_percent;
  const percent = view.now.status.rate_percent; // what the controller holds, never what was only asked for
  show("#rate-percent", String(percent));
  for (const [selector, atEnd] of [["#slower", percent <= least], ["#faster", percent >= 100]]) {
    Object.assign($(selector), { hidden: !view.may_stop, disabled: Boolean(lost) || atEnd });
  }
}

function drawPanels() {
  for (const [draw, ...sections] of PANELS) if (sections.some((name) => changed.has(name))) draw(view);
  changed.clear();
}

function redraw(...sections) {
  if (!changed.size) requestAnimationFrame(drawPanels); // a hidden tab draws nothing until it is shown
  for (const name of sections) changed.add(name);
}

async function ask(path, timeoutMs, options = {}) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutMs);
  try {
    return await (await fetch(path, { ...options, signal: abort.signal })).json();
  } finally {
    clearTimeout(timer);
  }
}

async function follow() {
  for (;;) {
    const asked = moment();
    const news = await ask(`view?after=${view.cursor ?? ""}`, 3000).catch(() => null);
    unreachable = !news?.cursor;
    if (!unreachable) {
      if (news.version !== VIEW_VERSION) return location.reload();
      Object.assign(view, news);
      // An answer that was held up on its way, as in a sleeping phone, is as old as the question.
      answered = secondsSince(asked) > STALE_S ? asked : moment();
      redraw(...Object.keys(news));
    }
    drawBanner();
    if (unreachable) await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
}

async function stop() {
  const number = ++stopsSent;
  stopAnswer = { text: "Sending the stop…" };
  drawBanner();
  const text = "The stop was NOT confirmed: the monitor program does not answer. Use the stop button on the machine.";
  const answer = await ask("stop", 5000, { method: "POST" }).catch(() => ({ ok: false, text }));
  if (number === stopsSent) stopAnswer = { ...answer, at: moment() };
  drawBanner();
  $("#stop-answer").scrollIntoView({ block: "nearest" });
}

async function changeRate(direction) {
  const { rate_step_percent: step, least_rate_percent: least } = view.machine;
  const from = ratePercent();
  const percent = Math.min(100, Math.max(Math.min(least, from), from + direction * step));
  rateSent = { percent, at: moment() };
  const text = "The new rate was NOT confirmed: the monitor program does not answer.";
  const answer = await ask("rate", 5000, { method: "POST", body: JSON.stringify({ percent }) }).catch(() => ({ ok: false, text }));
  if (!answer.ok) rateSent = null;
  rateFailure = answer.ok ? null : { ...answer, at: moment() };
  drawBanner();
}

$("#stop").addEventListener("click", stop);
$("#slower").addEventListener("click", () => changeRate(-1));
$("#faster").addEventListener("click", () => changeRate(1));
const spanButtons = document.querySelectorAll("#trends button");
for (const button of spanButtons) {
  button.addEventListener("click", () => {
    for (const each of spanButtons) each.setAttribute("aria-pressed", each === button);
    redraw("minutes");
  });
}
new ResizeObserver(() => redraw("machine")).observe($("main"));
setInterval(drawBanner, 200);
follow();
