// A browser may end a line at a date's hyphen, or before its hour. Dates come inside sentences of every origin, some
// stored years ago, so they are found here and not where each is written.
(() => {
  const DATE = /(\b(?:\d{4}-\d\d(?:-\d\d)?|\d\d\/\d\d\/\d{4})(?: \d\d:\d\d(?::\d\d)?)?\b)/;
  const LEFT_ALONE = "time, .whole, script, style, select, textarea, svg, pre, .address";

  function keepWhole(root) {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    const texts = [];
    while (walker.nextNode()) {
      if (DATE.test(walker.currentNode.data)) texts.push(walker.currentNode);
    }
    for (const text of texts.filter((one) => !one.parentElement.closest(LEFT_ALONE))) {
      const sentence = document.createElement("span"); // one child for one, in case the parent is a flexbox
      text.data.split(DATE).forEach((piece, place) => {
        const isDate = place % 2;
        sentence.append(isDate ? Object.assign(document.createElement("span"), { className: "whole", textContent: piece }) : piece);
      });
      text.replaceWith(sentence);
    }
  }

  keepWhole(document.body);
  document.addEventListener("htmx:after:swap", () => keepWhole(document.body));
})();
