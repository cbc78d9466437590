// Names the sites in view. Each name takes a free place near its site, and a line joins the two.
// A name that finds no place waits for a closer view.

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const box = (left, top, width, height) => ({ left, top, right: left + width, bottom: top + height });
const grown = (b, by) => ({ left: b.left - by, top: b.top - by, right: b.right + by, bottom: b.bottom + by });
/** The pixels between a name and its own mark, and those that it keeps from other marks if it can. */
const LINE_LENGTHS = [5, 20], CLEARANCE = 9;

/** List the sites to name, the busiest first. If they are too many, competitors are the first to go. */
function sitesToName({ map, layer, given }, frame) {
  const sites = layer.sites.filter(({ suffix }) => suffix !== null).flatMap(({ role, suffix, size: [size], ...group }) =>
    group.name.map((name, row) => {
      const { x, y } = map.latLngToContainerPoint([group.y[row], group.x[row]]);
      const serves = role === "competitor" ? -1 : group.serves?.[row] ?? 0;
      return { x, y, mark: box(x - size / 2, y - size / 2, size, size), role, serves, text: name + suffix };
    })).filter(({ mark }) => overlap(mark, frame));
  const named = [sites, sites.filter(({ serves }) => serves >= 0), []].find((some) => some.length <= given.mostLabels);
  return named.sort((a, b) => b.serves - a.serves);
}

/** Measure a name's text, which is narrower than its element if it wraps. */
function sizeOfText(span) {
  const text = new Range();
  text.selectNodeContents(span);
  return [Math.ceil(text.getBoundingClientRect().width) + 4, span.offsetHeight + 1];
}

/** List the places for a name round its site, the best first, each with the line that would join them. */
function placesAround({ x, y }, radius, [width, height], frame) {
  const centred = clamp(x - width / 2, 0, frame.right - width), level = y - height / 2;
  return LINE_LENGTHS.flatMap((length) => {
    const gap = radius + length, [above, below, after, before] = [y - gap - height, y + gap, x + gap, x - gap - width];
    return [
      [centred, above], [centred, below], [after, level], [before, level],
      [after, above], [before, above], [after, below], [before, below],
    ].map((corner) => {
      const place = box(...corner, width, height), end = [clamp(x, place.left, place.right), clamp(y, place.top, place.bottom)];
      const start = [clamp(end[0], x - radius, x + radius), clamp(end[1], y - radius, y + radius)];
      const path = box(Math.min(start[0], end[0]), Math.min(start[1], end[1]), Math.abs(end[0] - start[0]), Math.abs(end[1] - start[1]));
      return { place, path, line: `M${start}L${end}` };
    });
  }).filter(({ place }) => place.left >= 0 && place.top >= 0 && place.right <= frame.right && place.bottom <= frame.bottom);
}

/** Write the names in `holder` and their lines in the SVG path `lines`, clear of the `controls`. */
function drawLabels(view, holder, lines, controls) {
  const frame = box(0, 0, holder.clientWidth, holder.clientHeight), sites = sitesToName(view, frame);
  const spans = sites.map(({ text, role }) =>
    Object.assign(document.createElement("span"), { textContent: text, className: role === "competitor" ? role : "" }));
  holder.replaceChildren(...spans);
  const sizes = spans.map(sizeOfText), marks = sites.map(({ mark }) => mark), drawn = [];
  const taken = controls.map((e) => box(e.offsetLeft, e.offsetTop, e.offsetWidth, e.offsetHeight));
  sites.forEach((site, k) => {
    const isOwn = (mark) => overlap(mark, box(site.x, site.y, 1, 1)); // a larger mark may lie beneath
    const radius = Math.max(...marks.filter(isOwn).map((mark) => (mark.right - mark.left) / 2));
    const others = marks.filter((mark) => !isOwn(mark)), obstacles = [...taken, ...others];
    const isFree = ({ place, path }) => !obstacles.some((other) => overlap(place, other) || overlap(path, other));
    const isClear = (each) => isFree(each) && !others.some((mark) => overlap(grown(each.place, CLEARANCE), mark));
    const places = placesAround(site, radius, sizes[k], frame), chosen = places.find(isClear) ?? places.find(isFree);
    if (!chosen) return spans[k].remove();
    taken.push(chosen.place, chosen.path);
    drawn.push(chosen.line);
    Object.assign(spans[k].style, { width: `${sizes[k][0]}px`, translate: `${chosen.place.left}px ${chosen.place.top}px` });
  });
  lines.setAttribute("d", drawn.join(""));
}
