// Axes, zoom, clip and gain. A triple is the three pictures of one gather or section, which move together.
const [KNEE, RANGE] = document.body.dataset.companding.split(" ").map(Number);
const WHOLE = { x: 0, y: 0, size: 1 }; // the corner and the size of what is shown, as shares of a picture
const views = new WeakMap();
const decoded = new WeakMap();

const viewOf = (holder) => views.get(holder) ?? WHOLE;
const within = (value, low, high) => Math.min(Math.max(value, low), high);

function rounded(value, digits = 3) {
  const number = Number(value.toPrecision(digits));
  return number && Math.abs(number) < 1e-3 ? number.toExponential() : String(number);
}

function valueAt(frame, axis, share) {
  const [first, last] = frame.dataset[axis].split(" ").map(Number);
  return first + share * (last - first);
}

// As many round values as have room.
function drawTicks(frame, view) {
  const box = frame.querySelector(".plot").getBoundingClientRect();
  for (const [axis, start, side] of [["across", view.x, "left"], ["down", view.y, "top"]]) {
    const [first, last] = [start, start + view.size].map((share) => valueAt(frame, axis, share));
    const [low, high] = [Math.min(first, last), Math.max(first, last)];
    if (!(high > low) || !box.width) continue;
    const digits = Math.max(String(Math.round(Math.max(-low, high))).length, 4);
    const least = (high - low) / within(axis === "across" ? box.width / (9 * digits + 20) : box.height / 40, 1, 8);
    const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
    const ticks = [];
    for (let count = Math.ceil(low / step); count * step <= high; count++) {
      const tick = document.createElement("span");
      tick.textContent = rounded(count * step, 9);
      tick.style[side] = (100 * (count * step - first)) / (last - first) + "%";
      ticks.push(tick);
    }
    frame.querySelector(".ticks." + axis).replaceChildren(...ticks);
  }
}

function show(triple, { x, y, size }) {
  size = within(size, 1 / 64, 1);
  const view = { x: within(x, 0, 1 - size), y: within(y, 0, 1 - size), size };
  views.set(triple, view);
  for (const frame of triple.querySelectorAll(".frame")) {
    const [left, top, width] = [-view.x, -view.y, 1].map((share) => (100 * share) / size + "%");
    Object.assign(frame.querySelector(".zoomed").style, { left, top, width, height: width });
    drawTicks(frame, view);
  }
}

// The point at the shares (u, v) of the frame stays where it is.
function zoom(triple, factor, u = 0.5, v = 0.5) {
  const { x, y, size } = viewOf(triple);
  const next = within(size / factor, 1 / 64, 1);
  show(triple, { x: x + u * (size - next), y: y + v * (size - next), size: next });
}

function canvasOf(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
}

// A picture's amplitudes over its first clip, row after row.
function samplesOf(image) {
  if (!decoded.has(image)) {
    const [width, height] = [image.naturalWidth, image.naturalHeight];
    const context = canvasOf(width, height);
    context.drawImage(image, 0, 0);
    const pixels = context.getImageData(0, 0, width, height).data;
    const table = Array.from({ length: 256 }, (_, grey) => Math.sinh(((128 - grey) / 127) * Math.asinh(KNEE * RANGE)) / KNEE);
    decoded.set(image, { width, height, values: Float32Array.from({ length: width * height }, (_, i) => table[pixels[4 * i]]) });
  }
  return decoded.get(image);
}

function timeOfRow(image, row) {
  const frame = image.closest(".frame");
  return Math.max(valueAt(frame, "down", (row + 0.5) / samplesOf(image).height), 0.01 * valueAt(frame, "down", 1));
}

function paint(triple, clip, gain) {
  if (!triple.dataset.clip || triple.dataset.painted === `${clip} ${gain}`) return;
  triple.dataset.painted = `${clip} ${gain}`;
  const middle = valueAt(triple.querySelector(".frame"), "down", 0.5);
  for (const image of triple.querySelectorAll("img")) {
    const { width, height, values } = samplesOf(image);
    const context = canvasOf(width, height);
    const picture = context.createImageData(width, height);
    picture.data.fill(255);
    for (let row = 0, i = 0; row < height; row++) {
      const factor = (127.5 * (timeOfRow(image, row) / middle) ** gain) / clip;
      for (let column = 0; column < width; column++, i++) picture.data.fill(127.5 - factor * values[i], 4 * i, 4 * i + 3);
    }
    context.putImageData(picture, 0, 0);
    image.src = context.canvas.toDataURL();
  }
  const black = rounded(triple.dataset.clip * clip * middle ** gain, 2);
  const power = Number(triple.dataset.power) + gain;
  const [low, , high] = triple.querySelector(".colours").children;
  low.textContent = "−" + black;
  high.textContent = black + (power ? `, after a gain of time to the power ${rounded(power, 2)}` : "");
}
