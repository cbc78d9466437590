// Draws one layer of `map_layers.py` at a time. Leaflet pans and zooms, and takes points as [y, x].

const MOST_ZOOM = 500;
/** The pixels round the whole view. The buttons are on the right. */
const MARGIN = { left: 20, right: 50, upAndDown: 30 };
/** The corners of each marker, from -1 to 1 and with y downwards. A circle has none. */
const CORNERS = {
  square: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  square_x: [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1], [1, 1], [1, -1], [-1, 1]],
  diamond: [[0, -1], [0.67, 0], [0, 1], [-0.67, 0]],
  hex: [[-0.5, -0.87], [0.5, -0.87], [1, 0], [0.5, 0.87], [-0.5, 0.87], [-1, 0]],
  triangle: [[0, -1.15], [1, 0.58], [-1, 0.58]],
  inverted_triangle: [[0, 1.15], [1, -0.58], [-1, -0.58]],
};

/** Give the points of each line in a table of x and y, where `ends` says where each line stops. */
function pathsOf({ x, y, ends }) {
  return Array.from(ends, (end, k) => Array.from({ length: end - (ends[k - 1] ?? 0) }, (_, back) => [y[end - 1 - back], x[end - 1 - back]]));
}

/** Make coordinates in which zoom 0 has the world on one tile, or else the whole plan. */
function coordinateSystem({ earth, extent: [[south, west], [north, east]] }) {
  const half = earth ? Math.PI * earth : Math.max(east - west, north - south) / 2, scale = 128 / half;
  const [left, top] = earth ? [-half, half] : [west, north];
  const transformation = new L.Transformation(scale, -scale * left, -scale, scale * top);
  return { ...L.CRS.Simple, transformation, wrapLng: earth ? [-half, half] : null };
}

function tileLayer({ tiles, earth }) {
  const getTileUrl = (tile) => tiles.replace(/\{([xyz])\}/gi, (_, axis) => tile[axis.toLowerCase()]);
  const bounds = [[-Math.PI * earth, -9 * earth], [Math.PI * earth, 9 * earth]];
  const zooms = { minZoom: -99, maxZoom: 99, minNativeZoom: 0, maxNativeZoom: 18 };
  return new (L.TileLayer.extend({ getTileUrl }))(tiles, { opacity: 0.6, bounds, ...zooms });
}

function cellsImage({ classes, columns, bounds }, colours, opacity) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: classes.length / columns });
  const palette = colours.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255));
  const image = new ImageData(canvas.width, canvas.height);
  classes.forEach((kind, pixel) => palette[kind] && image.data.set(palette[kind], 4 * pixel));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return L.svgOverlay(canvas, bounds, { opacity, className: "cells" });
}

/** Give Leaflet's shapes for a layer's lanes, polygons and cells. */
function shapesOf({ lanes, areas, cells, colours }, opacity) {
  const outline = { color: "white", weight: 0.4, fillOpacity: opacity, smoothFactor: 0 }; // smoothing would part neighbours
  return [
    ...lanes.flatMap((group) => pathsOf(group).map((path, k) => L.polyline(path, { color: group.colour, weight: group.widths[k], opacity: 0.55 }))),
    ...(areas ? pathsOf(areas).map((ring, k) => L.polygon(ring, { ...outline, fillColor: colours[areas.classes[k]] })) : []),
    ...(cells ? [cellsImage(cells, colours, opacity)] : []),
  ];
}

function paintMarks(pen, { x, y, size, marker, fills, classes, edge, edgeWidth, opacity }, toPixels, isInView) {
  Object.assign(pen, { globalAlpha: opacity, strokeStyle: edge, lineWidth: edgeWidth, lineJoin: "round" });
  for (let row = 0; row < x.length; row++) {
    if (!isInView(x[row], y[row])) continue;
    const [left, top] = toPixels(x[row], y[row]), radius = size[row] / 2, fill = fills[classes?.[row] ?? 0];
    pen.beginPath();
    if (marker === "circle") pen.arc(left, top, radius, 0, 2 * Math.PI);
    else for (const [across, down] of CORNERS[marker]) pen.lineTo(left + across * radius, top + down * radius);
    pen.closePath();
    if (fill) {
      pen.fillStyle = fill;
      pen.fill();
    }
    if (edge) pen.stroke();
  }
}

class MapView {
  /** A Leaflet map. Dots and sites go on one canvas, since a shape for each of 100,000 would be slow. */
  constructor(element, given) {
    const motion = { zoomSnap: 0, zoomAnimation: false, fadeAnimation: false, bounceAtZoomLimits: false, inertia: false };
    const controls = { zoomControl: false, attributionControl: false, boxZoom: false, trackResize: false };
    this.map = L.map(element, { crs: coordinateSystem(given), preferCanvas: true, ...motion, ...controls });
    [this.given, this.extent] = [given, L.latLngBounds(given.extent)];
    this.map.setView(this.extent.getCenter(), 0);
    this.resize();
    if (given.tiles) tileLayer(given).addTo(this.map);
    if (given.streets) L.polyline(pathsOf(given.streets), { color: given.streets.colour, weight: 0.7 }).addTo(this.map);
    this.map.getPane("overlayPane").style.pointerEvents = "none"; // Leaflet's canvas would drop quick moves of the mouse
    this.shapes = L.layerGroup().addTo(this.map);
    this.border = L.polygon([], { renderer: L.svg({ pane: "shadowPane" }), color: "#1f2933", weight: 2, fill: false, interactive: false }).addTo(this.map);
    this.marks = L.svgOverlay(document.createElement("canvas"), this.extent, { pane: "markerPane" }).addTo(this.map);
    this.map.on("moveend", () => this.paint());

    // The wheel and one finger's swipe stay the page's. The map takes Ctrl and the wheel, and two fingers.
    const beforeLeaflet = (kind, act) => element.parentNode.addEventListener(kind, act, { capture: true, passive: true });
    beforeLeaflet("wheel", (event) => event.ctrlKey || event.metaKey || event.stopPropagation());
    beforeLeaflet("pointerdown", (event) => this.map.dragging[event.pointerType === "touch" ? "disable" : "enable"]());
  }

  /** Fit the limits of the view to the element's size, and stay as far zoomed in from the whole. */
  resize() {
    const { map, extent } = this, closer = map.getZoom() - map.getMinZoom();
    const room = map.invalidateSize().getSize().subtract([MARGIN.left + MARGIN.right, 2 * MARGIN.upAndDown]);
    const size = map.project(extent.getSouthEast(), 0).subtract(map.project(extent.getNorthWest(), 0));
    const whole = Math.log2(Math.min(Math.max(room.x, 1) / size.x, Math.max(room.y, 1) / size.y));
    const reach = map.getSize().divideBy(2), corner = (point, way) => map.unproject(map.project(point, whole).add(reach.multiplyBy(way)), whole);
    L.setOptions(map, { minZoom: whole, maxZoom: whole + Math.log2(MOST_ZOOM) });
    this.middle = map.unproject(map.project(extent.getCenter(), whole).add([(MARGIN.right - MARGIN.left) / 2, 0]), whole);
    map.setView(closer ? map.getCenter() : this.middle, whole + closer, { reset: true });
    map.setMaxBounds([corner(extent.getNorthWest(), -1), corner(extent.getSouthEast(), 1)]);
  }

  showWhole() {
    this.map.setView(this.middle, this.map.getMinZoom(), { reset: true });
  }

  show(layer) {
    this.layer = layer;
    this.shapes.clearLayers();
    for (const shape of shapesOf(layer, this.given.opacity)) this.shapes.addLayer(shape);
    this.paint();
  }

  /** Outline one of the layer's polygons, or none. */
  outline(row) {
    const { x, y, ends } = this.layer.areas ?? {}, start = ends?.[row - 1] ?? 0;
    this.border.setLatLngs(row === undefined ? [] : Array.from(x.subarray(start, ends[row]), (east, k) => [y[start + k], east]));
  }

  /** The length of a pixel in the map's coordinates. */
  get perPixel() {
    return this.map.unproject([1, 0]).lng - this.map.unproject([0, 0]).lng;
  }

  /** Paint the marks in the view and in a margin round it, which a drag brings into sight. */
  paint() {
    if (!this.layer) return;
    const bounds = this.map.getBounds().pad(0.25), { perPixel } = this, canvas = this.marks.getElement();
    const { lng: west, lat: north } = bounds.getNorthWest(), { lng: east, lat: south } = bounds.getSouthEast();
    [canvas.width, canvas.height] = [east - west, north - south].map((span) => Math.round((span / perPixel) * devicePixelRatio));
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const toPixels = (x, y) => [(x - west) / perPixel, (north - y) / perPixel];
    const isInView = (x, y) => west <= x && x <= east && south <= y && y <= north;
    for (const marks of [...this.layer.dots, ...this.layer.sites]) paintMarks(pen, marks, toPixels, isInView);
    this.marks.setBounds(bounds);
  }
}
