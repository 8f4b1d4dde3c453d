document.addEventListener("click", (event) => event.target.closest("[data-print]") && window.print());

// A live region is replaced only when it has changed, and never from under the keyboard's focus.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (detail.target.id !== "live" || detail.isError) return;
  const fresh = new DOMParser().parseFromString(detail.serverResponse, "text/html").getElementById("live");
  if (!fresh) return location.reload(); // the session has ended
  const focused = detail.target.contains(document.activeElement) && document.activeElement.matches("a, button");
  detail.shouldSwap = !focused && fresh.textContent !== detail.target.textContent;
});
