// Refreshes the page in place, so that a selection, the scroll position and a half-typed search survive.
"use strict";

const pause = new URLSearchParams(location.search).has("all") ? 60000 : 10000;
let shownAt = Date.now();

// patch changes only the nodes that differ.
function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (!shown.cloneNode().isEqualNode(fresh.cloneNode()) || shown.childNodes.length !== fresh.childNodes.length) {
    shown.replaceWith(fresh.cloneNode(true));
    return;
  }
  [...shown.childNodes].forEach((child, i) => patch(child, fresh.childNodes[i]));
}

// With no answer from the daemon, no figure may stay on the screen as if it were current.
function showNoAnswer() {
  const verdict = Object.assign(document.createElement("p"), {
    id: "verdict", className: "bad", textContent: "The daemon does not answer, so nobody can tell who is locked out.",
  });
  document.querySelector("main").replaceChildren(verdict);
  document.title = "cdcwatch: no answer";
}

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(15000) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    patch(document.querySelector("main"), fresh.querySelector("main"));
    document.title = fresh.title;
    shownAt = Date.now();
  } catch {
    showNoAnswer();
  }
  setTimeout(refresh, pause);
}

setTimeout(refresh, pause);
setInterval(() => {
  const age = document.getElementById("age");
  if (age) age.textContent = Number(age.dataset.seconds) + Math.floor((Date.now() - shownAt) / 1000);
}, 1000);
