// Unpack the data. reach_data.py packs it.

const DATA = JSON.parse(document.getElementById("data").textContent);
const NO_ROW = 65535;

function unpack(text, Kind) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

function decoder({ kinds, index }) {
  const kind = unpack(index, Uint32Array);
  return (reach) => kinds[kind[reach]];
}

const flowCodes = unpack(DATA.flows, Uint16Array);
const numbers = Object.fromEntries(Object.entries(DATA.numbers).map(([name, text]) => [name, unpack(text, Float32Array)]));
const flagText = decoder(DATA.flags);
const gradeOf = decoder(DATA.grade);
const sourceOf = decoder(DATA.source);
const flagsOf = (reach) => flagText(reach).split(";").filter(Boolean);
const hasCurve = (reach) => !Number.isNaN(numbers.manning_n[reach]);
const gaugeOf = new Map(DATA.gauges.map((gauge) => [gauge.reach, gauge]));

// Curves and observations are lists of [flow, stage].
function decodeCurve(codes) {
  const [low, high] = DATA.logFlowRange;
  const flow = (code) => (code ? Math.exp(low + ((high - low) * code) / (NO_ROW - 1)) : 0);
  return DATA.stages.flatMap((stage, row) => (codes[row] === NO_ROW ? [] : [[flow(codes[row]), stage]]));
}

function curveOf(reach) {
  const rows = DATA.stages.length;
  return decodeCurve(flowCodes.subarray(reach * rows, (reach + 1) * rows));
}

// The band's two edges, for the points of a curve. It is stored as centimetres from the curve.
const bandOffsets = unpack(DATA.band, Int16Array);
function bandOf(reach) {
  const knots = DATA.bandStages;
  const curve = curveOf(reach);
  return [0, 1].map((end) =>
    curve.map(([flow, stage]) => {
      const above = Math.max(knots.findIndex((knot) => knot >= stage), 1);
      const [low, high] = [above - 1, above].map((knot) => bandOffsets[(2 * reach + end) * knots.length + knot]);
      const share = (stage - knots[above - 1]) / (knots[above] - knots[above - 1]);
      return [flow, stage + (low + share * (high - low)) / 100];
    }),
  );
}

function observationsOf(gauge) {
  const values = unpack(gauge.points, Float32Array);
  return Array.from({ length: values.length / 2 }, (_, i) => [values[2 * i + 1], values[2 * i]]);
}

// Text only ever enters the page as a text node.
function element(tag, attributes = {}, ...children) {
  const drawn = ["svg", "rect", "line", "polyline", "polygon", "circle", "text", "title"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const fact = (number, text) => (Number.isNaN(number) ? [] : [text.replace("#", rounded(number))]);
const flagList = (reach) =>
  element("ul", {}, ...flagsOf(reach).map((flag) => element("li", {}, element("b", {}, flag), `: ${DATA.meanings[flag]}`)));
const legendEntry = (colour, label) => element("span", {}, element("i", { style: `background:${colour}` }), label);
const byId = (id) => document.getElementById(id);
const rounded = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

// The units that numbers are shown in: each one's name, and how many make the SI unit.
const METRIC = { length: ["m", 1], flow: ["m³/s", 1], area: ["km²", 1e-6], speed: ["m/s", 1], distance: ["km", 1e-3] };
const FEET = { length: ["ft", 3.28084], flow: ["ft³/s", 35.3147], area: ["mi²", 3.86102e-7], speed: ["ft/s", 3.28084], distance: ["mi", 6.21371e-4] };
const unitOf = (kind) => (byId("feet")?.checked ? FEET : METRIC)[kind];
function measure(value, kind, decimals) {
  const [name, factor] = unitOf(kind);
  return `${decimals === undefined ? rounded(value * factor) : (value * factor).toFixed(decimals)} ${name}`;
}
