// Node n is a position in the tree, where a parent comes first; line n feeds node n. Names go in as text only.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("replay").textContent);
const ISLAND_COLOURS = ["#0072b2", "#009e73", "#7a5195", "#cc79a7", "#56b4e9", "#8c6d31", "#1b3a6b", "#6b9e1f"];
const DARK = "#cfd5dd", FAILED = "#c81e1e", CURTAILED = "#e6a700", SHED = "#9aa4b1";
const CROSS = "M-4 -4L4 4M-4 4L4 -4", RING = "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0 -14 0";

const number = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
const power = (value) => `${number(Math.max(value, 0))} ${data.power}`;
const sum = (values) => values.reduce((total, value) => total + value, 0);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Add zoom, drag and tips to a map, and return its parts.
function activate(frame, describeLine, describeLoad) {
  const svg = frame.querySelector("svg"), tip = frame.querySelector(".tip"), view = svg.viewBox.baseVal;
  const lines = [null, ...svg.querySelectorAll(".lines path")], loads = [...svg.querySelectorAll(".loads path")];
  const { width, height } = view;
  const shrink = () => view.width / svg.clientWidth;

  function show(x, y, scale) {
    Object.assign(view, { width: width * scale, height: height * scale });
    view.x = Math.max(0, Math.min(x, width - view.width));
    view.y = Math.max(0, Math.min(y, height - view.height));
    svg.classList.toggle("zoomed", scale < 1);
    svg.querySelector(".pins").style.setProperty("--pin", Math.min(shrink(), 1.6 * scale));
  }

  function zoom(factor, { x, y } = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) {
    const scale = Math.max(1 / 128, Math.min(1, view.width / width / factor)), ratio = (scale * width) / view.width;
    show(x - (x - view.x) * ratio, y - (y - view.y) * ratio, scale);
  }

  const under = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  frame.querySelector(".zoom").hidden = false;
  for (const button of frame.querySelectorAll("[data-zoom]")) button.onclick = () => zoom(+button.dataset.zoom);
  svg.ondblclick = (event) => zoom(2, under(event));
  svg.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // A plain wheel scrolls the page.
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, under(event));
  };
  svg.onpointermove = (event) => {
    if (event.buttons) show(view.x - event.movementX * shrink(), view.y - event.movementY * shrink(), view.width / width);
    const line = lines.indexOf(event.target), load = loads.indexOf(event.target);
    tip.hidden = line < 0 && load < 0;
    if (!tip.hidden) tip.textContent = line < 0 ? describeLoad(load) : describeLine(line);
  };
  svg.onpointerleave = () => (tip.hidden = true);
  new ResizeObserver(() => svg.clientWidth && zoom(1)).observe(svg);
  return { svg, lines, loads };
}

// The feeder in one period of one scenario.
function stateAt(scenario, period) {
  const out = new Set(scenario.failed);
  for (const [line, when] of scenario.repairs) if (when <= period) out.delete(line);
  const top = [];
  data.parent.forEach((parent, node) => top.push(parent <= 0 || out.has(node) ? node : top[parent]));
  const dispatch = scenario.states.findLast((state) => state.period <= period);
  const islands = new Map();
  data.ders.forEach(([name, node], der) => {
    const colour = ISLAND_COLOURS[der % ISLAND_COLOURS.length];
    if (!islands.has(top[node])) islands.set(top[node], { colour, ders: [], output: 0 });
    islands.get(top[node]).ders.push(name);
    islands.get(top[node]).output += dispatch.output[der];
  });
  const served = dispatch.served.flatMap(([percent, count]) => Array(count).fill(percent));
  return { out, served, islands: [...islands.values()], colourAt: (node) => islands.get(top[node])?.colour };
}

function faultMark(line, shape, className) {
  const { x, y } = islandMap.lines[line].getPointAtLength(islandMap.lines[line].getTotalLength() / 2);
  const mark = document.createElementNS(islandMap.svg.namespaceURI, "path");
  mark.setAttribute("d", shape);
  mark.setAttribute("class", className);
  mark.style.transform = `translate(${x}px,${y}px) scale(var(--pin))`;
  return mark;
}

function paintMap(period) {
  const mended = scenario.repairs.filter(([, when]) => when === period).map(([line]) => faultMark(line, RING, "mended"));
  const broken = [...state.out].map((line) => faultMark(line, CROSS, "broken"));
  islandMap.svg.querySelector(".faults").replaceChildren(...broken, ...mended);
  for (let line = 1; line < data.parent.length; line++) {
    const live = data.parent[line] > 0 && state.colourAt(line);
    islandMap.lines[line].setAttribute("stroke", state.out.has(line) ? FAILED : live || DARK);
    islandMap.lines[line].classList.toggle("failed", state.out.has(line));
  }
  data.loads.forEach(([node], load) => {
    const percent = state.served[load];
    islandMap.loads[load].setAttribute("stroke", percent === 100 ? state.colourAt(node) : percent ? CURTAILED : SHED);
  });
  const sites = [...new Set(data.ders.map(([, node]) => node))];
  islandMap.svg.querySelectorAll(".der path").forEach((pin, site) => (pin.style.fill = state.colourAt(sites[site])));
}

function showPeriod(period) {
  slider.value = period;
  state = stateAt(scenario, period);
  paintMap(period);
  const last = period === +slider.max ? data.horizon - 1 : period;
  const hours = data.hours ? ` (${number(period * data.hours)}–${number((last + 1) * data.hours)} h)` : "";
  byId("when").textContent = (last > period ? `Periods ${period}–${last}` : `Period ${period}`) + hours;
  const supplied = sum(state.islands.map((island) => island.output)), demand = sum(data.loads.map(([, p]) => p));
  byId("supply").textContent =
    `${power(supplied)} of ${power(demand)}, to ${state.served.filter(Boolean).length} of ${data.loads.length} loads. ` +
    `Lines still down: ${state.out.size}.`;
  byId("island-list").replaceChildren(
    ...state.islands.map(({ colour, ders, output }) =>
      element("li", {}, element("i", { className: "dot", style: `color:${colour}` }), `${ders.join(" + ")}: ${power(output)}`),
    ),
  );
  for (const step of byId("steps").querySelectorAll("button")) {
    step.className = +step.value === period ? "current" : +step.value > period ? "later" : "";
  }
}

function showScenario(position) {
  chooser.value = position;
  scenario = data.scenarios[position];
  const periods = [...new Set(scenario.repairs.map(([, period]) => period))].sort((one, other) => one - other);
  slider.max = Math.max(periods.at(-1) ?? 0, scenario.states.at(-1).period);
  byId("steps").replaceChildren(
    ...periods.map((period) => {
      const names = scenario.repairs.filter(([, when]) => when === period).map(([line]) => data.lines[line]);
      const label = [element("b", { className: "step" }, period), ` ${names.join(", ")}`];
      return element("li", {}, element("button", { value: period, onclick: () => showPeriod(period) }, ...label));
    }),
  );
  const left = scenario.failed.length - scenario.repairs.length;
  byId("left").textContent = left ? `Left until the grid is back: ${left}.` : periods.length ? "" : "No line fails.";
  showPeriod(0);
}

function play(wanted) {
  clearInterval(timer);
  byId("play").textContent = wanted ? "Pause" : "Play";
  const advance = () => (+slider.value < +slider.max ? showPeriod(+slider.value + 1) : play(false));
  timer = wanted ? setInterval(advance, 700) : null;
  if (wanted && slider.value === slider.max) showPeriod(0);
}

const lineName = (line) => `Line ${data.lines[line]}, ${data.nodes[data.parent[line]]} – ${data.nodes[line]}`;
const loadName = (load) => `Load at ${data.nodes[data.loads[load][0]]}, ${power(data.loads[load][1])}`;
const lineRisk = (line) => (data.parent[line] ? `${data.risk[line]}% failure risk` : "out until the grid is back");
const lineState = (line) =>
  !data.parent[line] ? lineRisk(line) : state.out.has(line) ? "failed" : state.colourAt(line) ? "live" : "no power";

const chooser = byId("scenario"), slider = byId("period");
const riskFrame = byId("risk-map").parentNode, islandFrame = riskFrame.cloneNode(true);
let scenario, state, timer;
islandFrame.querySelector("svg").id = "island-map";
byId("island-map-slot").append(islandFrame);
byId("player").hidden = false;
activate(riskFrame, (line) => `${lineName(line)}: ${lineRisk(line)}`, loadName);
const islandMap = activate(
  islandFrame,
  (line) => `${lineName(line)}: ${lineState(line)}`,
  (load) => `${loadName(load)}: ${state.served[load]}% served`,
);
data.scenarios.forEach(({ id, failed, cost }, position) =>
  chooser.add(new Option(`${id}: ${failed.length} failed, cost ${number(cost)}`, position)),
);
chooser.onchange = () => showScenario(+chooser.value);
slider.oninput = () => showPeriod(+slider.value);
byId("play").onclick = () => play(!timer);
const costs = data.scenarios.map(({ cost }) => cost);
showScenario(costs.indexOf(costs.reduce((one, other) => Math.max(one, other))));
