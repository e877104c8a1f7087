"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [windowLeft, windowTop, windowRight, windowBottom] = data.window;
const layers = data.layers.map((rows) =>
  rows.map(([box, bits, quantiser, label, band]) => ({ box, bits, quantiser, label, band })),
);
const [toolbar, viewport, stage] = ["toolbar", "viewport", "stage"].map(byId);

// The pixel that the panel describes, and whether a click has fixed it.
let spot = [(windowLeft + windowRight) >> 1, (windowTop + windowBottom) >> 1];
let held = false;
let shown = null;

const size = ([left, top, right, bottom]) => [right - left, bottom - top];
const area = (box) => size(box)[0] * size(box)[1];
const density = (leaf) => leaf.bits / (area(leaf.box) * (leaf.band ? area(leaf.band) : 1));
const number = (value) => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : {});

function place(rectangle, box) {
  const [width, height] = size(box);
  for (const [name, value] of Object.entries({ x: box[0], y: box[1], width, height })) {
    rectangle.setAttribute(name, value);
  }
}

function colour(bits) {
  const { ramp, stops } = data;
  const upper = stops.findIndex((stop) => stop > bits);
  if (upper < 0) return ramp.at(-1);
  const share = (bits - stops[upper - 1]) / (stops[upper] - stops[upper - 1]);
  return `color-mix(in srgb, ${ramp[upper]} ${100 * share}%, ${ramp[upper - 1]})`;
}

function showFacts(facts) {
  const cell = (name, text) => Object.assign(document.createElement(name), { textContent: text });
  byId("facts").replaceChildren(...Object.entries(facts).flatMap(([term, text]) => [cell("dt", term), cell("dd", text)]));
}

function showLoupe(box) {
  const canvas = byId("loupe");
  const pen = canvas.getContext("2d");
  const [width, height] = size(box);
  const scale = canvas.width / Math.max(1.5 * width, 1.5 * height, 24);
  const [left, top] = [(canvas.width - scale * width) / 2, (canvas.height - scale * height) / 2];
  pen.reset();
  pen.imageSmoothingEnabled = scale < 1;
  pen.setTransform(scale, 0, 0, scale, left - scale * box[0], top - scale * box[1]);
  pen.drawImage(byId("decoded"), windowLeft, windowTop);
  pen.resetTransform();
  pen.strokeStyle = "#fff";
  pen.strokeRect(left, top, scale * width, scale * height);
}

function showSpectrum(leaves) {
  const spectrum = byId("spectrum");
  const rectangles = leaves.map((leaf) => {
    const rectangle = document.createElementNS(spectrum.namespaceURI, "rect");
    place(rectangle, leaf.band);
    rectangle.style.fill = colour(density(leaf));
    rectangle.onpointerenter = () =>
      showFacts({
        Subband: leaf.label,
        Quantiser: leaf.quantiser,
        Bits: number(Math.round(leaf.bits)),
        "Per coefficient": number(density(leaf)),
      });
    return rectangle;
  });
  spectrum.replaceChildren();
  rectangles.forEach((rectangle) => spectrum.append(rectangle));
}

function showSpot() {
  const [x, y] = spot;
  const layer = layers[toolbar.elements.layer.value];
  const leaves = layer.filter(({ box }) => box[0] <= x && x < box[2] && box[1] <= y && y < box[3]);
  if (!leaves.length || leaves[0] === shown) return;
  shown = leaves[0];
  const { box, band, label, quantiser } = shown;
  const bits = leaves.reduce((sum, leaf) => sum + leaf.bits, 0);
  place(byId("highlight"), box);
  byId("packets").hidden = !band;
  byId("block").hidden = Boolean(band);
  if (band) showSpectrum(leaves);
  else showLoupe(box);
  showFacts({
    Size: size(box).join(" × "),
    At: `${box[0]}, ${box[1]}`,
    ...(band ? { Subbands: leaves.length } : { Mode: label, Quantiser: quantiser }),
    Bits: number(Math.round(bits)),
    "Per pixel": number(bits / area(box)),
  });
}

function pointAt(event) {
  const frame = stage.getBoundingClientRect();
  const scale = (windowRight - windowLeft) / frame.width;
  spot = [windowLeft + (event.clientX - frame.left) * scale, windowTop + (event.clientY - frame.top) * scale];
  showSpot();
}

function zoomTo(zoom) {
  const middle = [
    (viewport.scrollLeft + viewport.clientWidth / 2) / viewport.scrollWidth,
    (viewport.scrollTop + viewport.clientHeight / 2) / viewport.scrollHeight,
  ];
  stage.style.width = zoom === "fit" ? "" : `${zoom * (windowRight - windowLeft)}px`;
  // Enlarged pixels should look like pixels, but a reduced picture must be smoothed.
  stage.classList.toggle("enlarged", zoom !== "fit" || stage.clientWidth >= 2 * (windowRight - windowLeft));
  viewport.scrollTo(
    middle[0] * viewport.scrollWidth - viewport.clientWidth / 2,
    middle[1] * viewport.scrollHeight - viewport.clientHeight / 2,
  );
}

function applyChoices() {
  for (const name of ["view", "layer"]) {
    for (const element of document.querySelectorAll(`[data-${name}]`)) {
      element.toggleAttribute("hidden", element.dataset[name] !== toolbar.elements[name].value);
    }
  }
  zoomTo(toolbar.elements.zoom.value);
  showSpot();
}

toolbar.addEventListener("change", applyChoices);
stage.addEventListener("pointermove", (event) => held || pointAt(event));
stage.addEventListener("click", (event) => {
  if (event.target.id === "slider") return;
  const before = shown;
  pointAt(event);
  held = !held || shown !== before;
  stage.classList.toggle("held", held);
});
byId("slider")?.addEventListener("input", (event) => stage.style.setProperty("--split", `${event.target.value}%`));
addEventListener("load", applyChoices);
