// Watches the worker: who is signed in, and whether the figures can be trusted to be current.

import { forgetToken, get, hasToken, keepToken } from "./client.js";
import { element, say } from "./dom.js";
import { inAwst, minute } from "./text.js";

const POLL_MS = 2000;
const PATIENCE_MS = 8000;
const STALLED = "The worker has stopped settling. It may have lost Kafka.";
let [timer, updatedMs, trouble] = [0, 0, ""];

/** Calls `onStatus` every two seconds, for as long as the worker answers and accepts the token. */
export function watch(onStatus) {
  async function poll() {
    clearTimeout(timer);
    let status = null;
    try {
      status = await get("status", {}, AbortSignal.timeout(PATIENCE_MS));
    } catch (error) {
      if (error.status === 401) return askForToken();
      trouble = error.message;
    }
    timer = setTimeout(poll, POLL_MS);
    if (!status) return showAlert();
    trouble = status.is_stalled ? STALLED : "";
    if (!trouble || !updatedMs) updatedMs = Date.now() - 1000 * status.quiet_seconds;
    showViewer(status);
    onStatus(status);
  }

  element("sign-in").addEventListener("submit", (event) => {
    event.preventDefault();
    keepToken(element("token").value.trim());
    poll();
  });
  poll();
}

/** Says why the figures may be old. `problem` is from a question that the worker failed to answer again. */
export function showAlert(problem = "") {
  const time = inAwst(updatedMs);
  const since = updatedMs && trouble ? ` Last updated ${minute(time)}${time.slice(16, 19)} AWST.` : "";
  say("alert", (trouble || problem) && `${trouble || problem} What is shown may be out of date.${since}`);
}

function showViewer({ has_tokens: hasTokens, participant }) {
  element("sign-in").hidden = true;
  element("token").value = "";
  element("signed-in").hidden = !hasTokens;
  say("viewer", participant ? `Signed in as ${participant}.` : "Signed in for the whole market.");
  document.querySelector("main").hidden = element("choices").hidden = false;
}

function askForToken() {
  const wasRefused = hasToken();
  forgetToken();
  if (updatedMs) return location.reload(); // so that no figure stays behind the form
  element("sign-in").hidden = false;
  say("alert", "");
  say("refusal", wasRefused && "That token is wrong. Check it, and try again.");
  element("token").select();
}

element("sign-out").addEventListener("click", () => {
  forgetToken();
  history.replaceState(null, "", location.pathname);
  location.reload();
});
