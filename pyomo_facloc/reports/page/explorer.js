// Moves the map, labels its sites and explains its marks. The user's names are only ever data.
(async () => {
  const byId = (id) => document.getElementById(id);
  const given = JSON.parse(byId("map-data").textContent);
  const [view] = await Bokeh.embed.embed_item(given.item, "map");
  const plot = view.model, glass = byId("glass"), tip = byId("tip"), ring = byId("ring");
  const MOST_ZOOM = 500, MOST_SUGGESTIONS = 12;

  const sourcesNamed = (name, renderers) => [
    ...new Set(renderers.map((each) => each.data_source).filter((each) => each?.name === name)),
  ];
  const shown = (name) => sourcesNamed(name, plot.renderers.filter((each) => each.visible));
  const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
  let layer = 0;

  // The view: its centre in the map's coordinates, and how far it is zoomed in from the whole.
  // Bokeh's own tools would take a swipe from the page, and cannot move the map with two fingers.

  const extent = { x: [Infinity, -Infinity], y: [Infinity, -Infinity] };
  for (const { data } of ["demand", "sites"].flatMap((name) => sourcesNamed(name, plot.renderers))) {
    for (const axis of ["x", "y"]) {
      for (const values of data[`${axis}s`] ?? [data[axis]]) {
        for (const value of values) {
          extent[axis] = [Math.min(extent[axis][0], value), Math.max(extent[axis][1], value)];
        }
      }
    }
  }
  for (const { data } of sourcesNamed("cells", plot.renderers)) {
    for (const [axis, span] of [["x", data.dw[0]], ["y", data.dh[0]]]) {
      extent[axis] = [Math.min(extent[axis][0], data[axis][0]), Math.max(extent[axis][1], data[axis][0] + span)];
    }
  }
  const whole = () => ({ x: (extent.x[0] + extent.x[1]) / 2, y: (extent.y[0] + extent.y[1]) / 2, zoom: 1 });
  let camera = whole();

  function perPixel() {
    const across = (extent.x[1] - extent.x[0]) / (glass.clientWidth - 60);
    const down = (extent.y[1] - extent.y[0]) / (glass.clientHeight - 60);
    return (Math.max(across, down) || (given.earth ? 5 : 0.01)) / camera.zoom;
  }

  function toPixels(x, y, size = perPixel()) {
    return [glass.clientWidth / 2 + (x - camera.x) / size, glass.clientHeight / 2 - (y - camera.y) / size];
  }

  function fromPixels(left, top, size = perPixel()) {
    return [camera.x + (left - glass.clientWidth / 2) * size, camera.y - (top - glass.clientHeight / 2) * size];
  }

  function redraw() {
    if (!glass.clientWidth) return; // it is being printed
    camera.x = clamp(camera.x, ...extent.x);
    camera.y = clamp(camera.y, ...extent.y);
    const [west, north] = fromPixels(0, 0), [east, south] = fromPixels(glass.clientWidth, glass.clientHeight);
    plot.x_range.setv({ start: west, end: east });
    plot.y_range.setv({ start: south, end: north });
    drawScale();
    drawLabels();
    tip.hidden = ring.hidden = true;
  }

  function pan(right, down) {
    camera.x -= right * perPixel();
    camera.y += down * perPixel();
    camera.isAtFound &&= Math.hypot(right, down) < 1;
    redraw();
  }

  function zoom(factor, left = glass.clientWidth / 2, top = glass.clientHeight / 2) {
    const anchor = fromPixels(left, top);
    camera.zoom = clamp(camera.zoom * factor, 1, MOST_ZOOM);
    const moved = toPixels(...anchor);
    pan(left - moved[0], top - moved[1]);
  }

  function drawScale() {
    const size = perPixel() / (given.earth ? Math.cosh(camera.y / given.earth) * 1000 : 1);
    const most = Math.min(150, glass.clientWidth / 4) * size, power = 10 ** Math.floor(Math.log10(most));
    const length = [5, 2, 1].map((step) => step * power).find((each) => each <= most) ?? power;
    const text = Number(length.toPrecision(1)).toLocaleString("en", { maximumFractionDigits: 9 });
    byId("scale").style.width = `${length / size}px`;
    byId("scale").textContent = `${text} ${given.scaleUnit}`;
  }

  // Each name takes the first free place around its site. One that finds none waits for a closer view.

  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const box = (left, top, width, height) => ({ left, top, right: left + width, bottom: top + height });

  function drawLabels() {
    const frame = box(0, 0, glass.clientWidth, glass.clientHeight), sites = [];
    for (const { data, tags: [role, size, suffix] } of shown("sites").filter((each) => each.tags[2] !== null)) {
      data.name.forEach((name, row) => {
        const [x, y] = toPixels(data.x[row], data.y[row]), mark = box(x - size / 2, y - size / 2, size, size);
        const serves = role === "competitor" ? -1 : data.serves?.[row] ?? 0; // our own are named first
        if (overlap(mark, frame)) sites.push({ x, y, mark, role, serves, text: name + suffix });
      });
    }
    const named = [sites, sites.filter(({ serves }) => serves >= 0), []].find((some) => some.length <= given.mostLabels);
    named.sort((a, b) => b.serves - a.serves);
    const spans = named.map(({ text, role }) =>
      Object.assign(document.createElement("span"), { textContent: text, className: role === "competitor" ? role : "" }));
    byId("labels").replaceChildren(...spans);
    const sizes = spans.map((span) => [span.offsetWidth + 1, span.offsetHeight + 1]);
    const controls = [byId("scale"), byId("zoom")].map((e) => box(e.offsetLeft, e.offsetTop, e.offsetWidth, e.offsetHeight));
    const taken = [...controls, ...named.map((site) => site.mark)];
    named.forEach(({ x, y }, k) => {
      const [width, height] = sizes[k], centred = clamp(x - width / 2, 0, frame.right - width);
      const beneath = named.filter(({ mark }) => overlap(mark, box(x, y, 1, 1))); // a larger mark may lie there
      const gap = Math.max(9, ...beneath.map(({ mark }) => (mark.right - mark.left) / 2 + 2));
      const [above, below, level] = [y - gap - height, y + gap, y - height / 2], [after, before] = [x + gap, x - gap - width];
      const corners = [
        [centred, above], [centred, below], [after, level], [before, level],
        [after, above], [before, above], [after, below], [before, below],
      ];
      const isInside = (b) => b.left >= 0 && b.top >= 0 && b.right <= frame.right && b.bottom <= frame.bottom;
      const free = corners.map((corner) => box(...corner, width, height))
        .find((place) => isInside(place) && !taken.some((other) => overlap(place, other)));
      if (!free) return spans[k].remove();
      taken.push(free);
      spans[k].style.translate = `${free.left}px ${free.top}px`;
    });
  }

  // Tooltips. Among marks that overlap, the one whose centre is nearest is meant.

  function nearestMark(sources, left, top, reach) {
    const [x, y] = fromPixels(left, top), size = perPixel();
    let best = null;
    for (const source of sources.filter(({ data }) => !data.xs)) {
      const { data } = source;
      for (let row = 0; row < data.x.length; row++) {
        const away = Math.hypot(data.x[row] - x, data.y[row] - y) / size;
        const isHit = away <= Math.max(reach, (data.size?.[row] ?? source.tags[1]) / 2 + 2);
        if (isHit && away <= (best?.away ?? Infinity)) best = { source, row, away };
      }
    }
    return best;
  }

  function areaAt(x, y) {
    const source = shown("demand").find(({ data }) => data.xs);
    for (let row = (source?.data.xs.length ?? 0) - 1; row >= 0; row--) { // enclaves come last
      const xs = source.data.xs[row], ys = source.data.ys[row];
      let isInside = false;
      for (let a = 0, b = xs.length - 1; a < xs.length; b = a++) {
        const crosses = ys[a] > y !== ys[b] > y;
        if (crosses && x < xs[a] + ((xs[b] - xs[a]) * (y - ys[a])) / (ys[b] - ys[a])) isInside = !isInside;
      }
      if (isInside) return { source, row };
    }
    return null;
  }

  function cellAt(x, y) {
    const [source] = shown("cells");
    if (!source) return null;
    const { data } = source, [height, width] = data.image[0].shape;
    const [across, up] = [(x - data.x[0]) / data.dw[0], (y - data.y[0]) / data.dh[0]];
    if (across < 0 || across >= 1 || up < 0 || up >= 1) return null;
    const row = data.image[0][Math.floor(up * height) * width + Math.floor(across * width)];
    return row < source.tags.length ? { source, row } : null;
  }

  function marksAt(left, top, reach) {
    const site = nearestMark(shown("sites"), left, top, reach), dot = nearestMark(shown("demand"), left, top, reach);
    if (site && dot && Math.abs(site.away - dot.away) < 0.5) return [site, dot];
    const nearest = site && (!dot || site.away < dot.away) ? site : dot;
    return [nearest ?? areaAt(...fromPixels(left, top)) ?? cellAt(...fromPixels(left, top))].filter(Boolean);
  }

  function linesFor({ source: { data, tags, name }, row }) {
    const number = (value) => (value < 100 ? +value.toPrecision(3) : Math.round(value)).toLocaleString("en", { maximumFractionDigits: 9 });
    if (name === "cells") return [tags[row]]; // its class, such as "up to 5 km"
    if (name === "sites") {
      return [`${tags[0]}: ${data.name[row]}`, ...(data.serves ? [`serves: ${number(data.serves[row])}`] : [])];
    }
    const lines = [`place: ${data.name[row]}`, ...(given.crowd ? [`${given.crowd}: ${number(data.weight[row])}`] : [])];
    const plans = layer < given.plans.length ? [layer] : [0, 1];
    for (const plan of plans) {
      const whose = plans.length > 1 ? `${given.plans[plan].toLowerCase()}'s ` : "", trip = data[`trip${plan}`][row];
      lines.push(`${whose}site: ${given.siteNames[data[`site${plan}`][row]] ?? "none"}`);
      if (trip < Infinity) lines.push(`${whose}${given.trip}: ${number(trip)} ${given.unit}`);
    }
    return lines;
  }

  function showTip(lines, left, top) {
    tip.hidden = !lines.length;
    tip.textContent = lines.join("\n");
    const frame = glass.getBoundingClientRect(), width = tip.offsetWidth, height = tip.offsetHeight;
    const fitsAbove = top - 16 - height >= Math.max(0, -frame.top);
    tip.style.translate = `${clamp(left - width / 2, 0, frame.width - width)}px ${fitsAbove ? top - 16 - height : top + 16}px`;
  }

  // Finding a place or a site by its name.

  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

  function matches(text) {
    const wanted = plain(text), found = [];
    for (const source of wanted ? [...shown("sites").reverse(), ...shown("demand")] : []) {
      (source.plainNames ??= source.data.name.map(plain)).forEach((name, row) => {
        if (name.includes(wanted)) found.push({ source, row, rank: name === wanted ? 0 : name.startsWith(wanted) ? 1 : 2 });
      });
    }
    const byName = new Map(); // a site and a place of one name are one match
    for (const mark of found.sort((a, b) => a.rank - b.rank)) {
      const name = mark.source.data.name[mark.row];
      byName.set(name, [...(byName.get(name) ?? []), mark]);
    }
    return byName;
  }

  let foundName = null;
  function showFound() {
    const marks = matches(foundName ?? "").get(foundName);
    if (!marks) return;
    const [{ source: { data }, row }] = marks;
    camera = { x: data.x[row], y: data.y[row], zoom: Math.max(camera.zoom, 3), isAtFound: true };
    redraw();
    ring.hidden = false;
    showTip(marks.flatMap(linesFor), glass.clientWidth / 2, glass.clientHeight / 2);
  }

  byId("wanted").addEventListener("input", ({ target }) => {
    const names = [...matches(target.value).keys()].slice(0, MOST_SUGGESTIONS);
    byId("names").replaceChildren(...names.map((name) => new Option(name)));
    [foundName, byId("find").textContent, byId("count").textContent] = [null, "Find", ""];
  });
  byId("finder").addEventListener("submit", (event) => {
    event.preventDefault();
    const names = [...matches(byId("wanted").value).keys()], next = (names.indexOf(foundName) + 1) % names.length;
    if (!names.length) return showTip(["Nothing on the map has that name."], glass.clientWidth / 2, 0);
    foundName = names[next];
    byId("find").textContent = names.length > 1 ? "Next" : "Find";
    byId("count").textContent = names.length > 1 ? `${next + 1} of ${names.length}` : "";
    glass.scrollIntoView({ block: "nearest" });
    showFound();
  });

  // The wheel and one finger's swipe stay the page's. The map takes Ctrl and the wheel, and two fingers.

  function placeOf({ clientX, clientY }) {
    const frame = glass.getBoundingClientRect();
    return [clientX - frame.left, clientY - frame.top];
  }

  let dragged = null, pinch = null;
  glass.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "touch") return;
    dragged = placeOf(event);
    glass.setPointerCapture(event.pointerId);
  });
  glass.addEventListener("lostpointercapture", () => (dragged = null));
  glass.addEventListener("pointerleave", (event) => (tip.hidden ||= event.pointerType !== "touch" && ring.hidden));
  glass.addEventListener("pointermove", (event) => {
    if (event.pointerType === "touch") return;
    const place = placeOf(event);
    if (dragged) pan(place[0] - dragged[0], place[1] - dragged[1]);
    else showTip(marksAt(...place, 6).flatMap(linesFor), ...place);
    dragged &&= place;
    ring.hidden = true;
  });
  glass.addEventListener("click", (event) => {
    const place = placeOf(event);
    showTip(marksAt(...place, event.pointerType === "touch" ? 14 : 6).flatMap(linesFor), ...place);
  });
  glass.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -150, 150) / 200), ...placeOf(event));
  }, { passive: false });
  for (const kind of ["touchstart", "touchmove", "touchend"]) {
    glass.addEventListener(kind, (event) => {
      if (event.touches.length !== 2) return (pinch = null);
      event.preventDefault();
      const [a, b] = [...event.touches].map(placeOf);
      const now = { x: (a[0] + b[0]) / 2, y: (a[1] + b[1]) / 2, span: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
      if (pinch) {
        pan(now.x - pinch.x, now.y - pinch.y);
        zoom(now.span / pinch.span, now.x, now.y);
      }
      pinch = now;
    }, { passive: false });
  }

  function showWhole() {
    camera = whole();
    redraw();
  }

  const keys = {
    ArrowLeft: () => pan(80, 0), ArrowRight: () => pan(-80, 0), ArrowUp: () => pan(0, 80), ArrowDown: () => pan(0, -80),
    "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(0.5), Home: showWhole, Escape: redraw,
  };
  glass.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  byId("closer").addEventListener("click", keys["+"]);
  byId("farther").addEventListener("click", keys["-"]);
  byId("whole").addEventListener("click", showWhole);

  // The switch. After Back, a browser may restore its buttons late and with no event.

  function showChosenLayer() {
    layer = Number(document.querySelector("#switch :checked").value);
    for (const renderer of plot.renderers) {
      const layers = renderer.glyph?.tags ?? [];
      if (layers.length) renderer.visible = layers.includes(layer);
    }
    for (const legend of document.querySelectorAll(".legend")) legend.hidden = Number(legend.dataset.layer) !== layer;
    redraw();
    if (camera.isAtFound) showFound();
  }

  byId("switch").addEventListener("change", showChosenLayer);
  addEventListener("pageshow", () => setTimeout(showChosenLayer));
  new ResizeObserver(redraw).observe(glass);
  showChosenLayer();
  await view.ready;
  redraw(); // bokeh's first drawing of tiles moves the view
  window.planView = view;
})();
