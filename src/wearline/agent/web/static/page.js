// Keeps the page fresh: fetches it again and swaps the parts marked data-live.
"use strict";

const PAUSE_MS = 3000;
const PATIENCE_MS = 8000;

const served = new Map(); // id -> the markup last received, before times were localised
const moments = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
let lastHeard = new Date();
let timer;
let latest = 0;

function adopt(part) {
  served.set(part.id, part.outerHTML);
  for (const time of part.querySelectorAll("time")) {
    time.title = time.textContent;
    time.textContent = moments.format(new Date(time.dateTime));
  }
}

function swap(fresh) {
  const part = document.getElementById(fresh.id);
  if (!part || served.get(fresh.id) === fresh.outerHTML) return;
  const focused = part.contains(document.activeElement) && document.activeElement.href;
  adopt(fresh);
  part.replaceWith(fresh);
  if (focused) {
    [...fresh.querySelectorAll("a")].find((a) => a.href === focused)?.focus({ preventScroll: true });
  }
}

function showReachable(reachable) {
  const banner = document.getElementById("unreachable");
  document.body.classList.toggle("stale", !reachable);
  if (banner.hidden === reachable) return;
  banner.hidden = reachable;
  if (reachable) return;
  banner.textContent =
    `The agent is not answering. This page shows how things stood at ` +
    `${moments.format(lastHeard)}, and will catch up when it is back.`;
  const health = document.getElementById("health");
  health.textContent = "Agent unreachable";
  health.className = "health failed";
  served.delete("health");
  document.title = "Agent unreachable · Wearline";
}

async function fetchPage() {
  const abort = new AbortController();
  setTimeout(() => abort.abort(), PATIENCE_MS);
  try {
    const response = await fetch(location.href, { signal: abort.signal });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    return page.getElementById("health") ? page : null; // else a proxy's error page
  } catch {
    return null;
  }
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  if (!document.hidden) {
    const page = await fetchPage();
    if (turn !== latest) return; // the search changed meanwhile
    showReachable(page !== null);
    if (page) {
      lastHeard = new Date();
      document.title = page.title;
      page.querySelectorAll("[data-live]").forEach(swap);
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
document.addEventListener("visibilitychange", refresh);
document.querySelectorAll("[data-live]").forEach(adopt);
timer = setTimeout(refresh, PAUSE_MS);
