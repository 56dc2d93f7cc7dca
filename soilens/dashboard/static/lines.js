// A chart of curves: over time, down the column, or of a distribution.
import { MUTED, extremes, lettering, literal, markLogAxis, newPlot, numbers, setTicks, styleAxis } from "./parts.js";

const RAIN_SHARE = 0.36; // of a chart's height, for the rain that hangs from its top
const HATCH = { hatch_pattern: "/", hatch_color: "#c3ccd5", hatch_scale: 9 };

export const LINES = {
  isEmpty: ({ curves, rain }) => !curves.length && !rain,

  legend: ({ curves, rain }, style) => [
    ...(rain ? [{ label: "rain", colour: style.rain }] : []),
    ...curves
      .map((curve, at) => ({ label: curve.label, colour: colourOf(curve, at, style), style: curve.style }))
      .filter(({ label }) => label),
  ],

  shape: ({ curves, note, rain, ...rest }) => [
    rest,
    rain?.label,
    curves.map(({ label, style, colour, bands, x }) => [label, style, colour, bands.length, numbers(x).length < 2]),
  ],

  build(chart, style) {
    const [along, across] = chart.profile ? ["y", "x"] : ["x", "y"];
    const dates = (chart.curves[0] ?? chart.rain).x.dates;
    const plot = newPlot({
      [`${along}_axis_type`]: axisType(dates, chart.log_x),
      [`${across}_axis_type`]: axisType(false, chart.log_y),
      [`${along}_axis_label`]: literal(chart.x_label),
      [`${across}_axis_label`]: literal(chart.y_label),
      x_range: new Bokeh.DataRange1d({ range_padding: chart.profile || chart.ticks ? 0.06 : 0 }),
      y_range: sideRange(chart),
    });
    const [below] = plot.below;
    if (dates) below.formatter = new Bokeh.DatetimeTickFormatter({ days: "%d %b", months: "%b\n%Y", hours: "%H:%M" });
    below.ticker.desired_num_ticks = dates ? 5 : 4;
    if (chart.whole_x && !chart.log_x) below.ticker.min_interval = 1;
    if (chart.ticks) setTicks(below, numbers(chart.ticks[0]), chart.ticks[1]);
    const [starts, ends] = (chart.spans ?? []).map(numbers);
    starts?.forEach((left, at) => shade(plot, { left, right: ends[at] }, style.shaded));
    drawLayers(plot, chart.layers.filter(({ top }) => top < plot.y_range.start));

    const sources = chart.curves.map((curve) => new Bokeh.ColumnDataSource({ data: columnsOf(curve) }));
    const lines = chart.curves.map((curve, at) => drawCurve(plot, chart, curve, sources[at], colourOf(curve, at, style)));
    const updateRain = chart.rain && hangRain(plot, chart.rain, style.rain);
    if (lines.length) plot.add_tools(hover(chart, lines, dates));

    const update = ({ curves, rain }) => {
      curves.forEach((curve, at) => (sources[at].data = columnsOf(curve)));
      const valuesOf = (...keys) => sources.flatMap(({ data }) => keys.map((key) => data[key] ?? []));
      if (chart.log_x) markLogAxis(below, ...extremes(...valuesOf("x")));
      if (chart.log_y) markLogAxis(plot.left[0], ...extremes(...valuesOf("y")));
      if (rain) updateRain(rain, extremes([0], ...valuesOf("y", "low0", "high0")));
    };
    return { plot, update };
  },
};

/** The range of the side axis. That of a profile with layers runs from the surface to just below its last depth. */
function sideRange({ curves, rain, downward, layers }) {
  if (rain) return new Bokeh.Range1d(); // which `hangRain` sets
  if (layers.length) return new Bokeh.Range1d({ start: 1.05 * extremes(numbers(curves[0].x))[1], end: 0 });
  return new Bokeh.DataRange1d({ range_padding: 0.06, flipped: downward });
}

function axisType(dates, isLog) {
  if (dates) return "datetime";
  return isLog ? "log" : "linear";
}

function colourOf(curve, at, { colours }) {
  return curve.colour || (curve.style === "guide" ? MUTED : colours[at % colours.length]);
}

function columnsOf({ x, y, bands }) {
  const columns = { x: numbers(x), y: numbers(y) };
  bands.forEach(([low, high], at) => Object.assign(columns, { [`low${at}`]: numbers(low), [`high${at}`]: numbers(high) }));
  return columns;
}

/** Draws a curve in its bands, and returns what the mouse can point at. */
function drawCurve(plot, chart, curve, source, color) {
  const [along, across] = chart.profile ? ["y", "x"] : ["x", "y"];
  curve.bands.forEach((_, band) => {
    const edges = { [`${across}1`]: { field: `low${band}` }, [`${across}2`]: { field: `high${band}` } };
    const area = { [along]: { field: "x" }, ...edges, fill_color: color, fill_alpha: 0.16 + 0.1 * band, source };
    if (chart.profile) plot.harea(area);
    else plot.varea(area);
  });
  const shared = { [along]: { field: "x" }, [across]: { field: "y" }, source, color };
  const points = source.get_length();
  if (curve.style === "points") {
    return plot.scatter({ ...shared, size: points < 60 ? 6 : 3, line_color: null, fill_alpha: 0.7 });
  }
  if (curve.style === "marked" || (points < 2 && curve.style !== "guide")) plot.scatter({ ...shared, size: 5 });
  const width = { thin: 1, guide: 1 }[curve.style] ?? 2;
  return plot.line({ ...shared, line_width: width, line_dash: curve.style === "guide" ? "dashed" : "solid" });
}

function hover(chart, renderers, dates) {
  const tooltips = [["value", "@y"]];
  if (!chart.ticks) tooltips.unshift(["at", dates ? "@x{%F %H:%M}" : "@x"]);
  if (chart.curves[0].bands.length > 1) tooltips.push(["outer band", "@low0 to @high0"]);
  let mode = chart.profile ? "hline" : "vline";
  if (chart.curves.length > 1) mode = "mouse";
  return new Bokeh.HoverTool({ renderers, tooltips, mode, formatters: dates ? { "@x": "datetime" } : {} });
}

function shade(plot, sides, fill_color) {
  plot.add_layout(new Bokeh.BoxAnnotation({ ...sides, fill_color, fill_alpha: 1, line_color: null, level: "image" }));
}

/** Draws each layer's top with its name below it. Where the top lies deeper in some columns, that stretch is hatched. */
function drawLayers(plot, layers) {
  for (const [at, { name, top, deepest_top }] of layers.entries()) {
    if (deepest_top > top) shade(plot, { top, bottom: deepest_top, ...HATCH }, "#0000");
    plot.add_layout(new Bokeh.Span({ location: top, dimension: "width", line_color: MUTED, line_dash: "dotted" }));
    // Layers whose tops coincide in some columns have their names side by side.
    const before = layers.slice(0, at).filter((other) => other.top === top);
    const x = 4 + before.reduce((width, other) => width + 7 * other.name.length + 10, 0);
    const place = { x, x_units: "screen", y: top, y_offset: -2, text_baseline: "top" };
    plot.add_layout(new Bokeh.Label({ ...place, text: literal(name), ...lettering("", 11) }));
  }
}

/** Adds bars that hang from the top on an axis at the right. Returns what updates them, given the curves' extremes. */
function hangRain(plot, rain, colour) {
  const range = new Bokeh.Range1d();
  plot.extra_y_ranges = { rain: range };
  const source = new Bokeh.ColumnDataSource({ data: columnsOf(rain) });
  plot.varea({ x: { field: "x" }, y1: 0, y2: { field: "y" }, fill_color: colour, source, y_range_name: "rain" });
  const axis = new Bokeh.LinearAxis({ y_range_name: "rain", axis_label: literal(rain.label) });
  styleAxis(axis);
  axis.ticker.desired_num_ticks = 3;
  plot.add_layout(axis, "right");
  return (latest, [lowest, highest]) => {
    source.data = columnsOf(latest);
    const heaviest = extremes(source.data.y)[1] > 0 ? extremes(source.data.y)[1] : 1;
    range.setv({ start: heaviest / RAIN_SHARE, end: 0 });
    axis.bounds = [0, 1.15 * heaviest];
    plot.left[0].bounds = [lowest, 1.1 * highest || 1];
    const span = highest - lowest || 1;
    plot.y_range.setv({ start: lowest - 0.02 * span, end: lowest + span / (0.96 - RAIN_SHARE) });
  };
}
