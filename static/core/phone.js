// On a phone, a row whose cells have labels becomes a card. Lists come with theirs, and other tables get them here.
function labelCells(root) {
  for (const table of root.querySelectorAll("table:has(> thead):not(.cards)")) {
    const labels = [...table.tHead.rows[0].cells].map((heading) => heading.textContent.trim());
    if (labels.length < 3) continue;
    table.classList.add("cards");
    for (const cell of table.querySelectorAll("tbody td:not([colspan])")) cell.dataset.label = labels[cell.cellIndex];
  }
}

labelCells(document.body);
document.addEventListener("htmx:after:swap", () => labelCells(document.body));

// On a phone the filters start folded, unless one of them is wrong.
if (matchMedia("(max-width: 48rem)").matches) {
  document.querySelector(".fold:not(:has(.errorlist))")?.removeAttribute("open");
}
