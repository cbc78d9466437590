// Shows the map, and keeps its switch and scale bar. The user's names are only ever data.
(async () => {
  const given = JSON.parse(document.getElementById("map-data").textContent);
  const [view] = await Bokeh.embed.embed_item(given.item, "map");
  const plot = view.model;

  function show(layer) {
    for (const renderer of plot.renderers) {
      if (renderer.tags.length) renderer.visible = renderer.tags.includes(layer);
    }
    for (const legend of document.querySelectorAll(".legend[data-layers]")) {
      legend.hidden = !legend.dataset.layers.split(" ").includes(String(layer));
    }
  }

  function drawScale() {
    const { x_range: x, y_range: y } = plot;
    const shrinking = given.earth ? Math.cosh((y.start + y.end) / 2 / given.earth) * 1000 : 1;
    const perPixel = (x.end - x.start) / view.frame.bbox.width / shrinking;
    if (!(perPixel > 0 && perPixel < Infinity)) return;
    const power = 10 ** Math.floor(Math.log10(150 * perPixel));
    const length = [5, 2, 1].map((step) => step * power).find((each) => each <= 150 * perPixel);
    const bar = document.getElementById("scale");
    bar.style.width = `${length / perPixel}px`;
    bar.textContent = `${Number(length.toPrecision(1)).toLocaleString("en", { maximumFractionDigits: 9 })} ${given.unit}`;
  }

  for (const button of document.querySelectorAll("#switch input")) {
    button.addEventListener("change", () => show(Number(button.value)));
    if (button.checked) show(Number(button.value));
  }
  view.repainted.connect(drawScale);
  drawScale();
  window.planView = view;
})();
