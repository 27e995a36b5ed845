// Amplitude against offset along an event that the reader picks in a gather.

// The row of the same peak or trough in every trace, followed outwards from the pick.
function followed({ width, height, values }, column, row) {
  const at = (i, j) => values[within(j, 0, height - 1) * width + i];
  const sign = Math.sign(at(column, row)) || 1;
  const climbed = (i, j) => {
    while (j > 0 && sign * at(i, j - 1) > sign * at(i, j)) j--;
    while (j < height - 1 && sign * at(i, j + 1) > sign * at(i, j)) j++;
    return j;
  };
  const rows = new Array(width).fill(climbed(column, row));
  for (const step of [-1, 1]) {
    for (let i = column + step, slope = 0; i >= 0 && i < width; i += step) {
      const expected = within(Math.round(rows[i - step] + slope), 0, height - 1);
      rows[i] = values[expected * width + i] ? climbed(i, expected) : expected;
      slope += (rows[i] - rows[i - step] - slope) / 2;
    }
  }
  return rows;
}

function drawCurve(frame, style, heights) {
  const svg = frame.querySelector("svg");
  const path = svg.querySelector("path." + style) ?? svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  const points = heights.map((share, i) => `${(100 * (i + 0.5)) / heights.length} ${100 * share}`);
  path.setAttribute("class", style);
  path.setAttribute("d", "M" + points.join("L"));
}

function pickEvent(triple, x, y) {
  const images = [".before img", ".after img"].map((each) => triple.querySelector(each));
  const { width, height } = samplesOf(images[1]);
  const rows = followed(samplesOf(images[1]), Math.floor(x * width), Math.floor(y * height));
  const curves = images.map((image) =>
    rows.map((row, i) => (samplesOf(image).values[row * width + i] * triple.dataset.clip) / timeOfRow(image, row) ** triple.dataset.power),
  );
  for (const frame of triple.querySelectorAll(".frame")) drawCurve(frame, "event", rows.map((row) => (row + 0.5) / height));
  const figure = document.getElementById("avo");
  const [chart, source] = [figure, triple].map((each) => each.querySelector(".frame"));
  const [top, bottom] = [Math.max, Math.min].map((end) => 1.05 * end(0, ...curves.flat()));
  Object.assign(chart.dataset, { across: source.dataset.across, down: `${top} ${bottom}` });
  chart.querySelector(".label.across").textContent = source.querySelector(".label.across").textContent;
  ["before", "after"].forEach((style, i) => drawCurve(chart, style, curves[i].map((each) => (top - each) / (top - bottom || 1))));
  figure.hidden = false;
  drawTicks(chart, WHOLE);
}
