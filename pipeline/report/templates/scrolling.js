// Marks what is too wide for the screen, so that report.css can say that it scrolls.
(function () {
  const mark = (box) => { box.dataset.overflows = box.scrollWidth > box.clientWidth + 1; };
  const observer = new ResizeObserver((changes) => {
    requestAnimationFrame(() => changes.forEach(({ target }) => mark(target.closest(".scroll"))));
  });
  for (const box of document.querySelectorAll(".scroll")) {
    mark(box);
    for (const each of [box, ...box.children]) observer.observe(each);
  }
})();
