// The fleet replay. Frames hold, for a sample of vehicles, the node (16 bits) and the state (8 bits).
(() => {
  const element = (id) => document.getElementById(id);
  const { map, policies } = JSON.parse(element("replays").textContent);
  const [choice, button, slider, canvas] = ["policy", "play", "time", "fleet"].map(element);
  const decode = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  for (const policy of policies) {
    choice.add(new Option(policy.name));
    policy.nodes = new Uint16Array(decode(policy.nodes).buffer);
    policy.states = decode(policy.states);
  }

  const span = (values) => [Math.min(...values), Math.max(...values)];
  const [[left, right], [bottom, top]] = [span(map.x), span(map.y)];
  const scale = Math.min((canvas.width - 20) / (right - left || 1), 600 / (top - bottom || 1));
  canvas.height = (top - bottom) * scale + 20;
  const x = map.x.map((km) => 10 + (km - left) * scale);
  const y = map.y.map((km) => 10 + (top - km) * scale);
  const roads = new Path2D();
  map.source.forEach((source, edge) => {
    roads.moveTo(x[source], y[source]);
    roads.lineTo(x[map.target[edge]], y[map.target[edge]]);
  });

  function draw() {
    const policy = policies[choice.selectedIndex];
    const last = policy.clock_s.length - 1;
    slider.max = last;
    const frame = Math.floor(slider.value), next = Math.min(frame + 1, last), part = slider.value - frame;
    const pen = canvas.getContext("2d");
    const radius = Math.max(3.2, 1.8 * canvas.width / (canvas.clientWidth || canvas.width)); // visible on a phone too
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.strokeStyle = "#d5d9de";
    pen.stroke(roads);
    for (let vehicle = 0; vehicle < policy.shown; vehicle++) {
      const from = policy.nodes[frame * policy.shown + vehicle], to = policy.nodes[next * policy.shown + vehicle];
      const state = map.states[policy.states[frame * policy.shown + vehicle]];
      if (!state) continue; // off duty
      pen.fillStyle = state[1];
      pen.beginPath();
      pen.arc(x[from] + part * (x[to] - x[from]), y[from] + part * (y[to] - y[from]), radius, 0, 2 * Math.PI);
      pen.fill();
    }
    const seconds = policy.clock_s[frame] + part * (policy.clock_s[next] - policy.clock_s[frame]);
    element("clock").value = new Date(seconds * 1000).toISOString().slice(11, 16);
    element("key").replaceChildren(`${policy.shown} of ${policy.vehicles} vehicles: `);
    for (const [name, colour] of map.states) {
      const dot = Object.assign(document.createElement("span"), { textContent: " ●\u00a0" });
      dot.style.color = colour;
      element("key").append(dot, name);
    }
  }

  let timer = null;
  function toggle() {
    if (!timer && +slider.value >= +slider.max) slider.value = 0;
    timer = timer ? clearInterval(timer) : setInterval(() => {
      slider.stepUp();
      draw();
      if (+slider.value >= +slider.max) toggle();
    }, 40);
    button.textContent = timer ? "Pause" : "Play";
  }
  button.onclick = toggle;
  slider.oninput = choice.onchange = draw;
  draw();
})();
