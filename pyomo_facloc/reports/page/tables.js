// Marks whatever is wider than the screen, so that the style sheet can say that it scrolls.
for (const box of document.querySelectorAll(".scrolls")) {
  const mark = () => box.classList.toggle("overflows", box.scrollWidth > box.clientWidth + 1);
  new ResizeObserver(() => requestAnimationFrame(mark)).observe(box);
}
