// Sends what the user does to the server as named actions, and shows problems beside their fields.
// All text is set as text, never as markup.
"use strict";

const TYPING_PAUSE = 400; // ms
const waiting = new Map();
const typed = new Map(); // by field: its element, and the action that carries its last change
const unfolded = new Set();
let problems = { bad: {}, unfilled: [] };
let focused = null;
let acted = 0;

function act(name, values, isForm = false) {
  const action = { name, arguments: values, is_form: isForm, number: ++acted };
  Shiny.setInputValue("action", action, { priority: "event" });
}

function typedIn(field) {
  const boxes = [...field.querySelectorAll("input, select")];
  return boxes.filter((box) => box.type !== "checkbox" || box.checked).map((box) => box.value);
}

function send(field) {
  clearTimeout(waiting.get(field));
  waiting.delete(field);
  act(field.dataset.change, [field.dataset.field, typedIn(field)]);
  typed.set(field.dataset.field, { field, number: acted });
}

// What was just typed must reach the server before the button that follows it.
function actFor(element, more = [], isForm = false) {
  [...waiting.keys()].forEach(send);
  act(element.dataset.action, [...JSON.parse(element.dataset.arguments), ...more], isForm);
}

function slide(slider) {
  const quota = JSON.parse(slider.dataset.quotas)[slider.value];
  slider.setAttribute("aria-valuetext", quota.toLocaleString("en"));
  document.getElementById("cursor").style.left = `${(100 * slider.value) / slider.max}%`;
  // 1.125 would be refused, since its point could mark thousands.
  document.getElementById(slider.dataset.copyTo).value = `${quota}`.replace(/\.\d{3}$/, "$&0");
  act("slide", [Number(slider.value)]);
}

async function upload(chooser) {
  const { maxBytes, tooLarge } = document.querySelector("main").dataset;
  const chosen = [...chooser.files];
  const kept = [];
  chooser.value = "";
  for (const file of chosen) {
    if (file.size > Number(maxBytes)) return act("complain", [`${file.name}: ${tooLarge}`]);
    try {
      const address = `upload?${new URLSearchParams({ name: file.name })}`;
      const answer = await (await fetch(address, { method: "POST", body: file })).json();
      if (answer.problem) return act("complain", [answer.problem]);
      kept.push(answer.file);
    } catch {
      return act("complain", [`${file.name}: cannot be read. If it is open in Excel, close it`]);
    }
  }
  if (kept.length) actFor(chooser, [kept]);
}

document.addEventListener("input", ({ target }) => {
  const field = target.closest("[data-change]");
  if (target.id === "quota-slider") slide(target);
  else if (field) {
    clearTimeout(waiting.get(field));
    waiting.set(field, setTimeout(send, TYPING_PAUSE, field));
    typed.set(field.dataset.field, { field, number: Infinity });
  }
});

document.addEventListener("change", ({ target }) => {
  const field = target.closest("[data-change]");
  if (target.type === "file") upload(target);
  else if (waiting.has(field)) send(field);
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-action]");
  if (button) actFor(button);
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = [...event.target.querySelectorAll("[data-field]")];
  actFor(event.target, [Object.fromEntries(fields.map((x) => [x.dataset.field, typedIn(x)]))], true);
});

function showProblems() {
  for (const place of document.querySelectorAll(".problem")) {
    const id = place.id.replace(/-problem$/, "");
    const isBad = Boolean(problems.bad[id]);
    const isUnfilled = !isBad && problems.unfilled.includes(id);
    const text = problems.bad[id] || (isUnfilled ? "Not filled in yet" : "");
    if (place.textContent !== text) place.textContent = text;
    const field = place.closest(".field");
    if (!field) continue;
    field.classList.toggle("unfilled", isUnfilled);
    field.querySelectorAll("input, select").forEach((box) => (box.ariaInvalid = isBad));
    if (isBad) field.closest("details")?.setAttribute("open", "");
  }
}

Shiny.addCustomMessageHandler("problems", (message) => {
  problems = message;
  showProblems();
});

// A form that is drawn again keeps the keyboard's place, and what was unfolded.
document.addEventListener("focusin", ({ target }) => (focused = target));
document.addEventListener("pointerdown", () => (focused = null));
document.addEventListener(
  "toggle",
  ({ target }) => target.id && unfolded[target.open ? "add" : "delete"](target.id),
  true,
);

// A form may have been drawn before the server heard of the latest typing.
function putBackTyping(marker) {
  for (const fresh of marker.parentElement.querySelectorAll("[data-change]")) {
    const last = typed.get(fresh.dataset.field);
    if (last?.number > Number(marker.dataset.acted)) fresh.replaceWith(last.field);
  }
  marker.remove();
}

new MutationObserver(() => {
  document.querySelectorAll("[data-acted]").forEach(putBackTyping);
  showProblems();
  unfolded.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  if (focused && document.activeElement === document.body) {
    (focused.isConnected ? focused : document.getElementById(focused.id))?.focus({ preventScroll: true });
  }
}).observe(document.querySelector("main"), { childList: true, subtree: true });

$(document).on("shown.bs.tab", ({ target }) => {
  target.focus();
  window.scrollTo(0, 0);
});
// A reloaded page goes on with the same model file.
$(document).on("shiny:sessioninitialized", () => {
  if (sessionStorage.model) act("open_model", [sessionStorage.model]);
});
window.addEventListener("pagehide", () => {
  sessionStorage.model = document.querySelector("#title span")?.textContent ?? "";
});
$(document).on("shiny:disconnected", () => (document.getElementById("stopped").hidden = false));
window.addEventListener("beforeunload", (event) => {
  if (document.getElementById("unsaved")) event.preventDefault();
});
