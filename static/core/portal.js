document.addEventListener("click", (event) => event.target.closest("[data-print]") && window.print());

// A part of a page that refreshes itself is replaced only when it has changed. It is never replaced by an error, or from
// under the keyboard's focus.
document.addEventListener("htmx:after:request", (event) => {
  const { response, select, target, text } = event.detail.ctx;
  if (response.status >= 400) return event.preventDefault();
  if (!select) return;
  const fresh = new DOMParser().parseFromString(text, "text/html").querySelector(select);
  if (!fresh) location.reload(); // the session has ended
  const isInUse = target.querySelector(":focus-visible, a:focus, button:focus");
  if (!fresh || isInUse || fresh.textContent === target.textContent) event.preventDefault();
});
