// Keeps the view up to date, says when it is not, and sends the stop.

import { $, drawCheck, drawEvents, drawGauges, drawStrokes, drawTrends, show } from "./panels.js";

const VIEW_VERSION = 1;
const STALE_S = 1;
const RETRY_MS = 500;
const PANELS = [
  [drawGauges, "now", "machine"],
  [drawStrokes, "strokes", "machine"],
  [drawTrends, "minutes", "hours", "machine"],
  [drawEvents, "events"],
  [drawCheck, "check"],
];

const view = {};
const changed = new Set();
let answered = null; // when the server last did, by both clocks
let unreachable = false;
let stopAnswer = null;
let stopsSent = 0;

const moment = () => ({ steady: performance.now(), wall: Date.now() });
// The steady clock may stand still while a phone sleeps, and the wall clock may be set back.
const secondsSince = (then) => Math.max(performance.now() - then.steady, Date.now() - then.wall) / 1000;
const duration = (s) => (s < 120 ? `${Math.floor(s)} s` : s < 7200 ? `${Math.floor(s / 60)} min` : `${Math.floor(s / 3600)} h`);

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
  show("#source", [link.board && `${link.board} on ${link.port}`, logging[log.state]].filter(Boolean).join(" · "));
  $("#simulator").hidden = !link.simulator;
  $("#hil").hidden = !view.now?.status.hil_mode;
  $("#stop").hidden = !view.may_stop;
  $("#read-only").hidden = view.may_stop;
  alertLine("#log-alert", log.problem && `Not logging. ${log.problem} Then start the monitor again.`);
  alertLine("#check-alert", check.disagreement &&
    `The cross-check disagrees at ${check.disagreement}. Stop the feed, keep the log, and run framesaw check on it.`, "fault");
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

$("#stop").addEventListener("click", stop);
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
