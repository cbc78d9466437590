// Explains the map's marks and finds them by name. The user's names are only ever data.

const MOST_SUGGESTIONS = 12;
const byId = (id) => document.getElementById(id);

/** Read the map's data, whose arrays of numbers lie in one compressed block. */
async function readData() {
  const { body } = await fetch(`data:;base64,${byId("map-arrays").textContent}`);
  const block = await new Response(body.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
  return JSON.parse(byId("map-data").textContent, (_, value) =>
    value?.typedArray ? new window[value.typedArray](block, value.start, value.length) : value);
}

const given = await readData(), mapBox = byId("map"), tip = byId("tip"), ring = byId("ring");
const view = new MapView(mapBox, given), { map } = view;
const middle = () => map.getSize().divideBy(2);

function drawScale() {
  const size = view.perPixel / (given.earth ? Math.cosh(map.getCenter().lat / given.earth) * 1000 : 1);
  const most = Math.min(150, mapBox.clientWidth / 4) * size, power = 10 ** Math.floor(Math.log10(most));
  const length = [5, 2, 1].map((step) => step * power).find((each) => each <= most) ?? power;
  const text = Number(length.toPrecision(1)).toLocaleString("en", { maximumFractionDigits: 9 });
  byId("scale").style.width = `${length / size}px`;
  byId("scale").textContent = `${text} ${given.scaleUnit}`;
}

// Tooltips. A mark is a row of a group: of sites, of places, or of the classes of a raster's cells.

/** Among marks that overlap, the one whose centre is nearest is meant. */
function nearestMark(groups, { lng: x, lat: y }, reach) {
  const { perPixel } = view;
  let best = null;
  for (const group of groups) {
    for (let row = 0; row < group.x.length; row++) {
      const away = Math.hypot(group.x[row] - x, group.y[row] - y) / perPixel;
      const isHit = away <= Math.max(reach, group.size[row] / 2 + 2);
      if (isHit && away <= (best?.away ?? Infinity)) best = { group, row, away };
    }
  }
  return best;
}

function areaAt({ lng, lat }) {
  const { x, y, ends = [], places } = view.layer.areas ?? {};
  for (let row = ends.length - 1; row >= 0; row--) { // enclaves come last
    let isInside = false;
    for (let a = ends[row - 1] ?? 0, b = ends[row] - 1; a < ends[row]; b = a++) {
      const crosses = y[a] > lat !== y[b] > lat;
      if (crosses && lng < x[a] + ((x[b] - x[a]) * (lat - y[a])) / (y[b] - y[a])) isInside = !isInside;
    }
    if (isInside) return { group: given.places[places], row };
  }
  return null;
}

function cellAt({ lng, lat }) {
  const group = view.layer.cells;
  if (!group) return null;
  const { classes, columns, labels, bounds: [[south, west], [north, east]] } = group;
  const [across, down] = [(lng - west) / (east - west), (north - lat) / (north - south)];
  if (across < 0 || across >= 1 || down < 0 || down >= 1) return null;
  const row = classes[Math.floor((down * classes.length) / columns) * columns + Math.floor(across * columns)];
  return row < labels.length ? { group, row } : null;
}

const placesOf = (shapes) => shapes.map((each) => given.places[each?.places]).filter(Boolean);

function marksAt(point, reach) {
  const site = nearestMark(view.layer.sites, point, reach), dot = nearestMark(placesOf(view.layer.dots), point, reach);
  if (site && dot && Math.abs(site.away - dot.away) < 0.5) return [site, dot];
  const nearest = site && (!dot || site.away < dot.away) ? site : dot;
  return [nearest ?? areaAt(point) ?? cellAt(point)].filter(Boolean);
}

function linesFor({ group, row }) {
  const number = (value) => (value < 100 ? +value.toPrecision(3) : Math.round(value)).toLocaleString("en", { maximumFractionDigits: 9 });
  if (group.labels) return [group.labels[row]]; // a cell's class, such as "up to 5 km"
  if (group.role) {
    const loads = [["serves", group.serves], ["of which covered", group.covers]].filter(([, values]) => values);
    return [`${group.role}: ${group.name[row]}`, ...loads.map(([label, values]) => `${label}: ${number(values[row])}`)];
  }
  const lines = [`place: ${group.name[row]}`, ...(given.crowd ? [`${given.crowd}: ${number(group.weight[row])}`] : [])];
  const layer = given.layers.indexOf(view.layer), plans = layer < given.plans.length ? [layer] : [0, 1].filter((k) => group.trips[k]);
  for (const plan of plans) {
    const whose = plans.length > 1 ? `${given.plans[plan].toLowerCase()}'s ` : "", trip = group.trips[plan][row];
    lines.push(`${whose}site: ${given.siteNames[group.sites[plan][row]] ?? "none"}`);
    if (trip < Infinity) lines.push(`${whose}${given.trip}: ${number(trip)} ${given.unit}${group.covered[plan]?.[row] === 0 ? ", not covered" : ""}`);
    if (group.shares[plan]) lines.push(`${whose}${given.share}: ${(100 * group.shares[plan][row]).toFixed(1)}%`);
  }
  return lines;
}

/** Describe these marks beside a point of the map's element, and outline any that is a polygon. */
function showTip(marks, { x: left, y: top } = middle(), lines = marks.flatMap(linesFor)) {
  view.outline(marks.find(({ group }) => group === given.places[view.layer.areas?.places])?.row);
  [tip.hidden, ring.hidden] = [!lines.length, true];
  if (tip.hidden) return; // measuring it would lay the page out again at each step of a drag
  tip.textContent = lines.join("\n");
  const frame = mapBox.getBoundingClientRect(), width = tip.offsetWidth, height = tip.offsetHeight;
  const fitsAbove = top - 16 - height >= Math.max(0, -frame.top);
  tip.style.translate = `${clamp(left - width / 2, 0, frame.width - width)}px ${fitsAbove ? top - 16 - height : top + 16}px`;
}

map.on("mousemove click", ({ latlng, containerPoint, originalEvent: { buttons, pointerType } }) => {
  if (!buttons) showTip(marksAt(latlng, pointerType === "touch" ? 14 : 6), containerPoint);
});
map.on("mouseout", () => ring.hidden && showTip([]));

// Finding a place or a site by its name.

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

function matches(text) {
  const wanted = plain(text), found = [], { sites, areas, dots } = view.layer;
  for (const group of wanted ? [...[...sites].reverse(), ...placesOf([areas, ...dots])] : []) {
    (group.plainNames ??= group.name.map(plain)).forEach((name, row) => {
      if (name.includes(wanted)) found.push({ group, row, rank: name === wanted ? 0 : name.startsWith(wanted) ? 1 : 2 });
    });
  }
  const byName = new Map(); // a site and a place of one name are one match
  for (const mark of found.sort((a, b) => a.rank - b.rank)) {
    const name = mark.group.name[mark.row];
    byName.set(name, [...(byName.get(name) ?? []), mark]);
  }
  return byName;
}

let foundName = null, foundAt = null;
function showFound() {
  const marks = matches(foundName ?? "").get(foundName);
  if (!marks) return;
  const [{ group, row }] = marks;
  foundAt = [group.y[row], group.x[row]];
  map.setView(foundAt, Math.max(map.getZoom(), map.getMinZoom() + Math.log2(3)), { reset: true });
  showTip(marks);
  ring.hidden = false;
}

function showFoundIfInMiddle() {
  if (foundAt && map.latLngToContainerPoint(foundAt).distanceTo(middle()) < 2) showFound();
}

if (!given.places.length) byId("wanted").placeholder = byId("wanted").ariaLabel = "Find a site";
byId("wanted").addEventListener("input", ({ target }) => {
  const names = [...matches(target.value).keys()].slice(0, MOST_SUGGESTIONS);
  byId("names").replaceChildren(...names.map((name) => new Option(name)));
  [foundName, byId("find").textContent, byId("count").textContent] = [null, "Find", ""];
});
byId("finder").addEventListener("submit", (event) => {
  event.preventDefault();
  const names = [...matches(byId("wanted").value).keys()], next = (names.indexOf(foundName) + 1) % names.length;
  if (!names.length) return showTip([], { x: middle().x, y: 0 }, [`No ${given.places.length ? "place or " : ""}site on the map has that name.`]);
  foundName = names[next];
  byId("find").textContent = names.length > 1 ? "Next" : "Find";
  byId("count").textContent = names.length > 1 ? `${next + 1} of ${names.length}` : "";
  mapBox.scrollIntoView({ block: "nearest" });
  showFound();
});

// The buttons, and the switch among the layers.

function annotate() {
  drawScale();
  drawLabels(view, byId("labels"), byId("lines"), [byId("scale"), byId("zoom")]);
  showTip([]);
}

/** After Back, a browser may restore the switch late and with no event. */
function showChosenLayer() {
  const layer = Number(document.querySelector("#switch :checked").value);
  if (view.layer === given.layers[layer]) return;
  view.show(given.layers[layer]);
  for (const legend of document.querySelectorAll(".legend")) legend.hidden = Number(legend.dataset.layer) !== layer;
  annotate();
  showFoundIfInMiddle();
}

showChosenLayer();
map.on("move", annotate);
map.on("keydown", ({ originalEvent: event }) => {
  if (event.key === "Escape") annotate();
  if (event.key !== "Home") return;
  event.preventDefault();
  view.showWhole();
});
byId("closer").addEventListener("click", () => map.zoomIn());
byId("farther").addEventListener("click", () => map.zoomOut());
byId("whole").addEventListener("click", () => view.showWhole());
byId("switch").addEventListener("change", showChosenLayer);
addEventListener("pageshow", () => setTimeout(showChosenLayer));
new ResizeObserver(() => {
  if (!mapBox.clientWidth || map.getSize().equals([mapBox.clientWidth, mapBox.clientHeight])) return;
  view.resize();
  showFoundIfInMiddle();
}).observe(mapBox);
window.planView = map;
