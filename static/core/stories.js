// A day takes some seconds to pass, so the button shows that it was pressed.
document.addEventListener("submit", ({ submitter }) => {
  if (submitter?.matches("[data-next], [data-begin]")) submitter.setAttribute("aria-busy", "true");
});
