// Keeps the page fresh: fetches it again and swaps the parts marked data-live.
"use strict";

const PAUSE_MS = 3000;
const PATIENCE_MS = 8000;
const LEAST_DRAG_PX = 20;

const served = new Map(); // id -> the markup last received, before times were localised
// Day, month and year, as in the reasons beside them.
const moments = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });
const days = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });
const still = document.querySelector("[data-still]"); // the answer to a form, which has no address
const LOGGED_OUT = Symbol(); // the answer to a refresh, where reading needs a login
let pressed = false; // a swap now would take the button from under the finger
let drag = null;
let lastHeard = new Date();
let timer;
let latest = 0;

function localise(part) {
  for (const time of part.querySelectorAll("time[data-local]")) {
    time.title = time.textContent;
    time.textContent = (time.dataset.local === "day" ? days : moments).format(new Date(time.dateTime))
      .replace("Sept", "Sep");
  }
}

const controls = (part) => [...part.querySelectorAll("a, button, summary")];
const identity = (control) => control.href ?? control.form?.outerHTML + control.textContent;

function swap(fresh) {
  const part = document.getElementById(fresh.id);
  // A part that holds forms is not live, though it is for a reader whose login has lapsed.
  if (!served.has(fresh.id) || served.get(fresh.id) === fresh.outerHTML) return;
  const focused = part.contains(document.activeElement) && identity(document.activeElement);
  served.set(fresh.id, fresh.outerHTML);
  localise(fresh);
  for (const folded of fresh.querySelectorAll("details[id]")) {
    folded.open = document.getElementById(folded.id)?.open ?? false;
  }
  part.replaceWith(fresh);
  if (focused) controls(fresh).find((one) => identity(one) === focused)?.focus({ preventScroll: true });
}

function show(page) {
  const parts = [...page.querySelectorAll("[data-live]")];
  const typing = [...document.querySelectorAll(".fields :is(input:not([type=hidden], [type=radio]), textarea)")];
  // Another kind of page, as when an unknown asset has appeared.
  if (parts.some((part) => !served.has(part.id)) && !typing.some((box) => box.value)) location.reload();
  document.title = page.title;
  if (!pressed) parts.forEach(swap);
}

function showReachable(page) {
  const banner = document.getElementById("unreachable");
  const trouble = page === null ? "Agent unreachable" : page === LOGGED_OUT ? "Logged out" : "";
  if ((document.body.dataset.trouble ?? "") === trouble) return;
  document.body.dataset.trouble = trouble;
  document.body.classList.toggle("stale", Boolean(trouble));
  banner.hidden = !trouble;
  if (!trouble) return;
  const stood = `This page shows how things stood at ${moments.format(lastHeard)}`;
  if (page === null) {
    banner.textContent = `The agent is not answering. ${stood}, and will catch up when it is back.`;
  } else {
    const again = Object.assign(document.createElement("a"), { href: location.href.split("#")[0] });
    again.textContent = "Log in again";
    banner.replaceChildren(`You are no longer logged in. ${stood}. `, again);
  }
  const health = document.getElementById("health");
  health.textContent = trouble;
  health.className = "health failed";
  served.set("health", "");
  document.title = `${trouble} · Wearline`;
}

async function fetchPage() {
  const abort = new AbortController();
  setTimeout(() => abort.abort(), PATIENCE_MS);
  try {
    const response = await fetch(location.href, { signal: abort.signal, headers: { "X-Refresh": "1" } });
    if (response.status === 403 && response.headers.get("Content-Type").includes("json")) return LOGGED_OUT;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    return page.getElementById("health") ? page : null; // else a proxy's error page
  } catch {
    return null;
  }
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  if (!document.hidden && !still) {
    const page = await fetchPage();
    if (turn !== latest) return; // the search changed meanwhile
    showReachable(page);
    if (page instanceof Document) {
      lastHeard = new Date();
      show(page);
    }
  }
  timer = setTimeout(refresh, PAUSE_MS);
}

document.querySelector("input[type=search]")?.addEventListener("input", (event) => {
  const url = new URL(location.href);
  url.searchParams.delete("offset");
  url.searchParams.delete("q");
  if (event.target.value) url.searchParams.set("q", event.target.value);
  history.replaceState(null, "", url);
  clearTimeout(timer);
  latest++;
  timer = setTimeout(refresh, 150);
});

document.querySelector(".filters")?.addEventListener("change", (event) => {
  if (event.target.matches("select")) event.currentTarget.submit();
});

// Dragging across the chart zooms in on that stretch. A vertical swipe still scrolls.
document.addEventListener("pointerdown", (event) => {
  pressed = event.button === 0;
  const chart = pressed && event.target.closest(".zoomable");
  if (!chart) return;
  const frame = chart.querySelector(".grid .axis").getBoundingClientRect();
  drag = { chart, frame, start: event.clientX, shade: chart.appendChild(document.createElement("i")) };
});
document.addEventListener("pointermove", (event) => {
  if (!drag) return;
  const left = Math.min(drag.start, event.clientX) - drag.chart.getBoundingClientRect().left;
  Object.assign(drag.shade.style, { left: `${left}px`, width: `${Math.abs(event.clientX - drag.start)}px` });
});
for (const ending of ["pointerup", "pointercancel"]) {
  document.addEventListener(ending, (event) => {
    pressed = false;
    if (!drag) return;
    const { chart, frame, start, shade } = drag;
    drag = null;
    shade.remove();
    if (ending === "pointercancel" || Math.abs(event.clientX - start) < LEAST_DRAG_PX) return;
    const [from, to] = [Number(chart.dataset.from), Number(chart.dataset.to)];
    const age = (x) => from + ((to - from) * (x - frame.left)) / frame.width;
    const url = new URL(location.href);
    url.searchParams.set("from", age(Math.min(start, event.clientX)));
    url.searchParams.set("to", age(Math.max(start, event.clientX)));
    history.replaceState(null, "", url);
    refresh();
  });
}

document.addEventListener("visibilitychange", refresh);
document.querySelectorAll("[data-live]").forEach((part) => served.set(part.id, part.outerHTML));
localise(document);
// The agent needs the reader's zone for the dates on a chart, and for those typed into a form.
const zone = `wearline-zone=${encodeURIComponent(moments.resolvedOptions().timeZone)}`;
const zoneIsNew = !document.cookie.split("; ").includes(zone);
document.cookie = `${zone}; SameSite=Lax`;
timer = setTimeout(refresh, zoneIsNew ? 0 : PAUSE_MS);
