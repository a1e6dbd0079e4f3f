// Sends what is typed after a pause, and shows what the server says. It works nothing out itself.
"use strict";

const PAUSE = 500; // Milliseconds after the last key.
const WHILE_BUSY = 150;
const WHILE_IDLE = 1000;
const byId = (id) => document.getElementById(id);

let address = null;
let entered = {}; // Boxes that have changed and are not yet sent, by key.
let pause = null;
let requests = Promise.resolve(); // Changes go one after another, in order.
let unanswered = 0;
let changesSent = 0;
let state = { version: 0, doing: "Opening", problems: {} };
let shownParts = {};
let chosenView = null; // Until the user chooses, the first that suits the figures is shown.
let chartsAsked = 0;
let isGone = false;
let nextPoll = null;
const touched = new Set();

async function ask(path, options) {
  let response = null;
  try {
    response = await fetch(path, options);
  } catch {
    // No answer at all is dealt with below.
  }
  isGone = response === null || response.status === 410;
  showStatus();
  if (isGone) throw new Error("");
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function say(text) {
  byId("said").hidden = !text;
  byId("said").firstChild.textContent = text;
}

function showStatus() {
  const isWaiting = unanswered > 0 || Object.keys(entered).length > 0;
  const hasProblems = Object.keys(state.problems).length > 0;
  let words = hasProblems ? "Not updated" : "Up to date";
  if (isWaiting || state.doing) words = `${(!isWaiting && state.doing) || "Valuing"} …`;
  byId("status").textContent = isGone ? "Not connected" : words;
  byId("gone").hidden = !isGone;
  document.querySelector(".sidebar").ariaBusy = unanswered > 0;
  document.body.classList.toggle("stale", isGone || isWaiting || hasProblems || Boolean(state.doing));
}

function unfoldTo(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

function showProblems() {
  const lines = state.problems[""] ? [state.problems[""]] : [];
  let first = null;
  for (const control of document.querySelectorAll("[data-key]")) {
    const problem = state.problems[control.dataset.key] || "";
    const error = control.querySelector(".error");
    if (problem !== error.textContent) {
      error.textContent = problem;
      control.classList.toggle("bad", Boolean(problem));
      if (problem) unfoldTo(control);
    }
    if (problem) lines.push(`${control.dataset.label}: ${problem}`);
    if (problem && !first) first = control;
  }
  const text = lines.join("\n") + (lines.length && state.version ? " The figures are those of the last good values." : "");
  if (byId("problem").dataset.text === text) return;
  byId("problem").dataset.text = byId("problem").textContent = text;
  byId("problem").hidden = !text;
  if (first) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: "Show" });
    button.onclick = () => document.querySelector(".control.bad")?.querySelector("input, select").focus();
    byId("problem").append(button);
  }
}

function showParts(parts) {
  const changed = Object.keys(parts).filter((id) => parts[id] !== shownParts[id]);
  for (const id of changed) byId(id).innerHTML = parts[id];
  shownParts = parts;
  if ([...byId("view").options].some((option) => option.value === chosenView)) byId("view").value = chosenView;
  if (changed.some((id) => id !== "drivers")) showChart();
}

async function showChart() {
  const number = ++chartsAsked;
  byId("chart").style.opacity = 0.4;
  try {
    const html = await (await ask(`${address}/view?name=${encodeURIComponent(byId("view").value)}`)).text();
    if (number === chartsAsked) byId("chart").innerHTML = html;
  } catch (error) {
    if (number === chartsAsked) byId("chart").textContent = error.message;
  }
  if (number === chartsAsked) byId("chart").style.opacity = 1;
}

async function poll() {
  clearTimeout(nextPoll);
  const sentBefore = changesSent;
  try {
    const answer = await (await ask(`${address}/state?seen=${state.version}`)).json();
    // An answer from before the latest change says nothing of it.
    if (sentBefore === changesSent && answer.version >= state.version) {
      state = answer;
      if (answer.parts) showParts(answer.parts);
      showProblems();
      showStatus();
    }
  } catch (error) {
    if (error.message) say(error.message);
  }
  clearTimeout(nextPoll);
  nextPoll = setTimeout(poll, state.doing && !isGone ? WHILE_BUSY : WHILE_IDLE);
}

// The new form keeps the folds, the focus and whatever has been typed since it was asked for.
function showForm(html) {
  const folds = () => [...document.querySelectorAll("[data-fold]")];
  const wasOpen = new Map(folds().map((fold) => [fold.dataset.fold, fold.open]));
  const { id: focused, selectionStart: caret } = document.activeElement;
  const scrolled = document.querySelector(".sidebar").scrollTop;
  const typing = [...document.querySelectorAll("[data-key]")].filter((control) => control.dataset.key in entered);
  const fresh = new DOMParser().parseFromString(html, "text/html");
  for (const id of ["form", "files"]) byId(id).replaceWith(fresh.getElementById(id));
  for (const control of document.querySelectorAll("[data-key]")) {
    control.classList.toggle("touched", touched.has(control.dataset.key));
    const kept = typing.find((old) => old.dataset.key === control.dataset.key);
    if (kept) control.replaceWith(kept);
  }
  for (const fold of folds()) {
    const isNewModel = wasOpen.size > 0 && fold.classList.contains("group");
    fold.open = wasOpen.get(fold.dataset.fold) ?? (fold.open || isNewModel);
  }
  document.querySelector(".sidebar").scrollTop = scrolled;
  const box = focused && byId(focused);
  if (box) box.focus({ preventScroll: true });
  if (box && caret != null) box.setSelectionRange?.(caret, caret);
}

function request(path, options, onFailure) {
  unanswered += 1;
  showStatus();
  requests = requests.then(async () => {
    try {
      changesSent += 1;
      const answer = await (await ask(`${address}/${path}`, { method: "POST", ...options })).json();
      if (answer.form) showForm(answer.form);
      say(answer.said);
    } catch (error) {
      say(error.message);
      onFailure?.();
    }
    changesSent += 1;
    state.doing ||= "Valuing";
    unanswered -= 1;
    await poll();
  });
}

function send(action) {
  clearTimeout(pause);
  const sent = entered;
  entered = {};
  if (!action && Object.keys(sent).length === 0) return;
  // Boxes that did not arrive keep the figures dimmed, and go with the next change.
  request("change", { body: JSON.stringify({ entered: sent, action }) }, () => (entered = { ...sent, ...entered }));
}

function note(control, wait) {
  const rows = [...control.querySelectorAll(".rows > div")];
  const texts = (row) => [...row.querySelectorAll("input")].map((input) => input.value);
  entered[control.dataset.key] = control.querySelector("[data-value]")?.value ?? rows.map(texts);
  touched.add(control.dataset.key);
  control.classList.add("touched");
  showStatus();
  clearTimeout(pause);
  pause = setTimeout(send, wait);
}

function changeRows(button) {
  const rows = button.closest(".rows");
  const row = button.dataset.row === "add" ? button.previousElementSibling.cloneNode(true) : button.parentElement;
  for (const input of row.querySelectorAll("input")) input.value = "";
  if (button.dataset.row === "add") {
    button.before(row);
    row.firstChild.focus();
    return;
  }
  if (rows.querySelectorAll("div").length > 1) row.remove();
  note(rows.closest("[data-key]"), 0);
}

function upload(input) {
  for (const file of input.files) {
    if (file.size > Number(input.dataset.most)) {
      say(`${file.name} is over ${input.dataset.most / 1e6} MB. Name it in the study, or in the command.`);
    } else {
      request(`upload?name=${encodeURIComponent(file.name)}`, { body: file });
    }
  }
  requests = requests.then(() => (input.value = ""));
}

async function upToDate() {
  send();
  await requests;
  while (state.doing && !isGone) await new Promise((resume) => setTimeout(resume, WHILE_BUSY));
}

async function download(button) {
  const words = button.textContent;
  button.disabled = true;
  button.textContent = "Preparing …";
  try {
    await upToDate();
    const response = await ask(`${address}/${button.id}`);
    const link = document.createElement("a");
    link.download = response.headers.get("Content-Disposition").split('"')[1];
    link.href = URL.createObjectURL(await response.blob());
    link.click();
    if (document.body.classList.contains("stale")) say("The download is of the last good figures, and lacks your latest changes.");
  } catch (error) {
    say(error.message);
  }
  button.disabled = false;
  button.textContent = words;
}

document.addEventListener("input", ({ target }) => {
  const control = target.closest("[data-key]");
  if (control && !target.dataset.do) note(control, target.tagName === "SELECT" ? 0 : PAUSE);
});
document.addEventListener("change", ({ target }) => {
  if (target.id === "view") {
    chosenView = target.value;
    showChart();
  } else if (target.id === "upload") upload(target);
  else if (target.dataset.do) send({ ...target.dataset, chosen: target.value });
});
document.addEventListener("keydown", ({ key, target }) => {
  if (key === "Enter" && target.tagName === "INPUT") send();
});
document.addEventListener("click", ({ target }) => {
  if (target.tagName !== "BUTTON") return;
  if (target.dataset.row) changeRows(target);
  else if (target.dataset.do) send({ ...target.dataset, chosen: target.parentElement.querySelector("select")?.value });
  else if (target.closest(".downloads")) download(target);
  else if (target.closest("#said")) say("");
});
window.addEventListener("pagehide", () => address && navigator.sendBeacon(`${address}/close`));
window.addEventListener("pageshow", (event) => event.persisted && location.reload());

ask("tabs", { method: "POST" }).then(async (response) => {
  const opened = await response.json();
  address = `tabs/${opened.tab}`;
  showForm(opened.form);
  poll();
});
