// A trend is drawn as it nears the screen, so a long report opens at once; and all before printing.
const waiting = new Set(document.querySelectorAll(".plot"));

/** @param {Element} plot */
function draw(plot) {
  if (!waiting.delete(plot)) return;
  const { data, layout } = JSON.parse(plot.nextElementSibling?.textContent ?? "");
  plot.replaceChildren();
  Plotly.newPlot(plot, data, layout, {
    displayModeBar: false,
    showTips: false,
    doubleClick: "reset",
  });
}

const observer = new IntersectionObserver(
  (entries) => {
    for (const { isIntersecting, target } of entries) if (isIntersecting) draw(target);
  },
  { rootMargin: "600px" },
);
for (const plot of waiting) observer.observe(plot);
addEventListener("beforeprint", () => waiting.forEach(draw));
