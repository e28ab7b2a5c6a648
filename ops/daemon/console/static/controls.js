// The operator's buttons: each runs an admin command, and shows the result.

import { command, refresh } from "./api.js";
import { html } from "./dom.js";
import { count } from "./format.js";

const OUTCOME_MS = 6000;

const dialog = document.querySelector("dialog");
const outcome = document.querySelector("#outcome");
let fading;

/** With a `question`, the button asks it first. */
export function control(label, words, { question, title } = {}) {
  const about = { "data-words": JSON.stringify(words), "data-question": question, title };
  return html("button", { type: "button", ...about }, label);
}

/** A form that runs `words`, followed by what is typed in its fields. */
export function controlForm(label, words, fields) {
  const form = html("form.row", fields, html("button", label));
  form.onsubmit = (event) => {
    event.preventDefault();
    run([...words, ...fields.map(({ value }) => value.trim())]);
  };
  return form;
}

export function field(label, placeholder) {
  return html("input.narrow", { "aria-label": label, placeholder, required: "", maxlength: 12 });
}

async function run(words) {
  const commandLine = html("code", words.join(" "));
  try {
    const cancelled = (await command(words))?.cancelled;
    const effect = cancelled === undefined ? "" : `; orders cancelled: ${count(cancelled)}`;
    report(html("p.good", commandLine, ` is in force${effect}`));
  } catch (error) {
    report(html("p.bad", commandLine, ` failed: ${error.message}`));
  }
  refresh();
}

export function listenToControls() {
  document.addEventListener("click", ({ target, detail: clicks }) => {
    const { words, question } = target.dataset;
    if (clicks > 1) return; // by a double click's second half, Halt has become Resume
    if (target.matches("dialog button")) dialog.close();
    if (question) ask(question, control(target.textContent, JSON.parse(words)));
    else if (words) run(JSON.parse(words));
  });
}

function ask(question, confirm) {
  const answers = html("div.row", html("button", "Cancel"), confirm);
  dialog.replaceChildren(html("p", { id: "question" }, question), answers);
  dialog.showModal();
}

function report(message) {
  outcome.replaceChildren(message);
  clearTimeout(fading);
  fading = setTimeout(() => outcome.replaceChildren(), OUTCOME_MS);
}
