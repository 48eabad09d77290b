// Stage against flow, as SVG.

const COLOURS = DATA.style.chart;
const FRAME = { left: 52, right: 425, top: 30, bottom: 262 };

function evenTicks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step + 0);
}

function powerTicks(low, high) {
  const first = Math.ceil(Math.log10(low));
  return Array.from({ length: Math.floor(Math.log10(high)) - first + 1 }, (_, i) => 10 ** (first + i));
}

// The part of a curve inside the frame. The table is straight between rows, so on a log scale it needs more points.
function visiblePart(curve, inside) {
  const STEPS = 40;
  return curve.slice(1).flatMap(([flow, stage], row) => {
    const [flowBelow, stageBelow] = curve[row];
    const shares = Array.from({ length: STEPS + 1 }, (_, step) => (step / STEPS) ** (flowBelow ? 1 : 3));
    return shares.map((t) => [flowBelow + t * (flow - flowBelow), stageBelow + t * (stage - stageBelow)]).filter(inside);
  });
}

// lines: [{label, curve, colour, dashed}]; band: its two edges; dots: {label, points} or undefined.
function chart(lines, band, dots, topStage, logFlow) {
  const points = dots ? dots.points.filter(([flow, stage]) => stage <= topStage && (flow > 0 || !logFlow)) : [];
  const own = visiblePart(lines.at(-1).curve, ([, stage]) => stage <= topStage);
  const extreme = (pick, pairs, axis, start) => pairs.reduce((best, pair) => pick(best, pair[axis]), start);
  const topFlow = 1.03 * extreme(Math.max, [...own, ...points], 0, 1e-6);
  const lowFlow = logFlow ? extreme(Math.min, points, 0, topFlow / 100) / 1.5 : 0;
  const lowStage = extreme(Math.min, [...own, ...points], 1, 0);
  const scale = logFlow ? Math.log : (flow) => flow;
  const { left, right, top, bottom } = FRAME;
  const x = (flow) => left + ((scale(flow) - scale(lowFlow)) / (scale(topFlow) - scale(lowFlow))) * (right - left);
  const y = (stage) => bottom - ((stage - lowStage) / (topStage - lowStage)) * (bottom - top);

  const svg = element("svg", { viewBox: "0 0 445 304", role: "img", "aria-label": "Stage against flow" });
  const rule = (x1, y1, x2, y2, style = { stroke: "#e6ebf0" }) => svg.append(element("line", { x1, y1, x2, y2, ...style }));
  const label = (text, x, y, anchor, more = {}) =>
    svg.append(element("text", { x, y, "text-anchor": anchor, fill: "#44515e", ...more }, text));
  const [[flowUnit, perCms], [stageUnit, perMetre]] = [unitOf("flow"), unitOf("length")];
  for (const tick of (logFlow ? powerTicks : evenTicks)(lowFlow * perCms, topFlow * perCms)) {
    const flow = tick / perCms;
    rule(x(flow), top, x(flow), bottom);
    label(rounded(tick), x(flow), bottom + 17, "middle");
  }
  for (const tick of evenTicks(lowStage * perMetre, topStage * perMetre)) {
    const stage = tick / perMetre;
    rule(left, y(stage), right, y(stage));
    label(rounded(tick), left - 6, y(stage) + 4, "end");
  }
  label(`Flow, ${flowUnit}`, (left + right) / 2, 299, "middle");
  label(`Stage above HAND zero, ${stageUnit}`, -(top + bottom) / 2, 13, "middle", { transform: "rotate(-90)" });

  let legendAt = left;
  const dot = (cx, cy, ...children) => element("circle", { cx, cy, r: 2.8, fill: COLOURS.observed, opacity: 0.7 }, ...children);
  const inside = ([flow, stage]) => stage <= topStage && flow >= lowFlow && flow <= topFlow;
  const place = ([flow, stage]) => `${x(flow).toFixed(1)},${y(Math.min(Math.max(stage, lowStage), topStage)).toFixed(1)}`;
  const [lower, upper] = band.map((edge) => visiblePart(edge, ([flow]) => flow >= lowFlow && flow <= topFlow));
  const outline = [...lower, ...upper.reverse()].map(place).join(" ");
  svg.append(element("polygon", { points: outline, fill: COLOURS.curve, opacity: 0.13 }, element("title", {}, "90% band")));
  for (const { label: name, curve, colour, dashed } of lines) {
    const style = { stroke: colour, "stroke-width": 2, "stroke-dasharray": dashed ? "5 4" : "none", fill: "none" };
    const path = visiblePart(curve, inside).map(place);
    svg.append(element("polyline", { points: path.join(" "), ...style }));
    rule(legendAt, 14, legendAt + 22, 14, style);
    label(name, legendAt + 27, 18, "start");
    legendAt += 44 + 7 * name.length;
  }
  for (const [flow, stage] of points) {
    svg.append(dot(x(flow), y(stage), element("title", {}, `${measure(flow, "flow")} at ${measure(stage, "length", 2)}`)));
  }
  if (dots) {
    svg.append(dot(legendAt + 3, 14));
    label(dots.label, legendAt + 11, 18, "start");
  }
  return svg;
}
