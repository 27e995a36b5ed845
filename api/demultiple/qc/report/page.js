const body = document.body;
const slider = document.getElementById("slider");
let blinking;

function press(buttons, chosen) {
  for (const button of buttons) button.setAttribute("aria-pressed", button === chosen);
}

function cutAt(percent) {
  slider.value = percent;
  body.style.setProperty("--cut", slider.value + "%");
}

const views = document.querySelectorAll(".views button");
for (const button of views) {
  button.onclick = () => {
    press(views, button);
    body.dataset.view = button.dataset.view;
    clearInterval(blinking);
    if (button.dataset.view === "blink") blinking = setInterval(() => body.classList.toggle("second"), 600);
  };
}

slider.oninput = () => cutAt(slider.value);
for (const plot of document.querySelectorAll(".after .plot")) {
  plot.onpointermove = (event) => {
    const box = plot.getBoundingClientRect();
    if (body.dataset.view === "slider") cutAt((100 * (event.clientX - box.left)) / box.width);
  };
}

for (const tabs of document.querySelectorAll(".tabs")) {
  const triples = tabs.parentElement.querySelectorAll(".triple");
  [...tabs.children].forEach((button, chosen) => {
    button.onclick = () => {
      press(tabs.children, button);
      triples.forEach((triple, number) => (triple.hidden = number !== chosen));
    };
  });
}
