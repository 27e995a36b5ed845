// The controls of the page.
const body = document.body;
const byId = (id) => document.getElementById(id);
const triples = [...document.querySelectorAll(".triple")];
const slider = byId("slider");

const isPressed = (button) => button.getAttribute("aria-pressed") === "true";

function press(buttons, chosen) {
  for (const button of buttons) button.setAttribute("aria-pressed", button === chosen);
}

function cutAt(percent) {
  slider.value = percent;
  body.style.setProperty("--cut", slider.value + "%");
}

function redraw(some = triples.filter((each) => !each.hidden)) {
  for (const triple of some) {
    paint(triple, 2 ** byId("clip").value, Number(byId("gain").value));
    show(triple, viewOf(triple));
  }
  for (const frame of document.querySelectorAll("#charts .frame, #avo .frame")) drawTicks(frame, WHOLE);
}

// The triple that the buttons zoom.
function nearestTriple() {
  const distance = (each) => Math.abs(each.getBoundingClientRect().top + each.offsetHeight / 2 - innerHeight / 2);
  return triples.filter((each) => !each.hidden).sort((a, b) => distance(a) - distance(b))[0];
}

const modes = document.querySelectorAll(".views > button");
for (const button of modes) {
  button.onclick = () => {
    press(modes, button);
    body.dataset.view = button.dataset.view;
    redraw();
  };
}

setInterval(() => body.dataset.view === "blink" && !isPressed(byId("pause")) && body.classList.toggle("second"), 600);
byId("pause").onclick = ({ target }) => target.setAttribute("aria-pressed", !isPressed(target));
byId("step").onclick = () => {
  byId("pause").setAttribute("aria-pressed", true);
  body.classList.toggle("second");
};
byId("guides").onclick = ({ target }) => target.setAttribute("aria-pressed", !body.classList.toggle("unguided"));
byId("closer").onclick = () => zoom(nearestTriple(), 2);
byId("further").onclick = () => zoom(nearestTriple(), 0.5);
byId("whole").onclick = () => triples.forEach((each) => show(each, WHOLE));
byId("clip").oninput = byId("gain").oninput = onresize = onload = () => redraw();
onbeforeprint = () => redraw(triples);
slider.oninput = () => cutAt(slider.value);

for (const plot of document.querySelectorAll(".triple .plot")) {
  const [triple, frame] = [plot.closest(".triple"), plot.closest(".frame")];
  let drag;

  // As shares of the frame (u, v), and of the whole picture (x, y).
  function placeOf(event) {
    const [box, view] = [plot.getBoundingClientRect(), viewOf(triple)];
    const [u, v] = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    return { u, v, x: within(view.x + u * view.size, 0, 0.9999), y: within(view.y + v * view.size, 0, 0.9999) };
  }

  plot.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const { u, v } = placeOf(event);
    zoom(triple, 1.25 ** -Math.sign(event.deltaY), u, v);
  };
  plot.onpointerdown = (event) => {
    event.preventDefault();
    drag = { ...placeOf(event), hasMoved: false };
  };
  plot.onpointermove = (event) => {
    const { u, v, x, y } = placeOf(event);
    const { size } = viewOf(triple);
    const label = (axis) => frame.querySelector(".label." + axis).textContent;
    byId("pointer").value = `${label("across")} ${rounded(valueAt(frame, "across", x), 6)}, ${label("down")} ${rounded(valueAt(frame, "down", y), 4)}`;
    if (drag && event.buttons) {
      drag.hasMoved ||= Math.hypot(u - drag.u, v - drag.v) > 0.01;
      show(triple, { x: drag.x - u * size, y: drag.y - v * size, size });
    } else if (body.dataset.view === "slider" && !plot.closest(".difference")) cutAt(100 * u);
  };
  plot.onpointerup = (event) => {
    const { x, y } = placeOf(event);
    if (drag && !drag.hasMoved && triple.closest("#gathers")) pickEvent(triple, x, y);
    drag = undefined;
  };
}

for (const tabs of document.querySelectorAll(".tabs")) {
  const own = [...tabs.parentElement.querySelectorAll(".triple")];
  [...tabs.children].forEach((button, chosen) => {
    button.onclick = () => {
      views.set(own[chosen], viewOf(own.find((each) => !each.hidden)));
      press(tabs.children, button);
      own.forEach((triple, number) => (triple.hidden = number !== chosen));
      redraw();
    };
  });
}

// The clipboard's own interface is closed to a page that is opened from a file.
byId("copy")?.addEventListener("click", ({ target }) => {
  getSelection().selectAllChildren(byId("commands"));
  if (document.execCommand("copy")) target.textContent = "Copied";
});
