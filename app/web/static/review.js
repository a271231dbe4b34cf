// Keyboard shortcuts, and reloading while a refit runs. Every page works without this file.

const RELOAD_MS = 1500;

function moveThroughRows(step) {
  const rows = [...document.querySelectorAll(".row-link")];
  rows[Math.max(0, rows.indexOf(document.activeElement) + step)]?.focus();
}

document.addEventListener("keydown", (event) => {
  const typing = event.target.closest("input, select, textarea");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || document.querySelector(":popover-open")) return;

  const control = [...document.querySelectorAll("[data-key]")].find((element) => element.dataset.key === event.key);
  if (control) {
    event.preventDefault();
    if (event.repeat) return; // a held key must not approve the next candidate unseen
    if (control.matches("input")) control.select();
    else control.click();
  } else if (event.key === "j" || event.key === "k") {
    moveThroughRows(event.key === "j" ? 1 : -1);
  } else if (event.key === "x") {
    document.activeElement.closest("tr")?.querySelector("[name=linkage]")?.click();
  }
});

for (const all of document.querySelectorAll("[data-tick-all]")) {
  all.hidden = false;
  all.addEventListener("change", () => {
    for (const box of all.closest("table").querySelectorAll("[name=linkage]")) box.checked = all.checked;
  });
}

// A second press while the first is on its way would only meet its own change.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (event.target.dataset.sent) event.preventDefault();
  event.target.dataset.sent = "yes";
});

window.addEventListener("pageshow", () => {
  for (const form of document.forms) delete form.dataset.sent;
});

if (document.querySelector("[data-reload]")) setTimeout(() => location.reload(), RELOAD_MS);
