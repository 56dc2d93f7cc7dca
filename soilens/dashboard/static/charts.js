// Draws the charts of soilens/report/charts.py with BokehJS. A plot is built once, and then only its data changes.
const FONT = getComputedStyle(document.body).fontFamily;
const MUTED = "#5f6f7e";
Bokeh.set_log_level("warn");

/** The place of one chart on the page: its title, its note and its plot. */
export class Panel {
  constructor(name) {
    this.figure = document.createElement("figure");
    this.figure.dataset.chart = name;
    this.figure.innerHTML = '<figcaption><b></b><small></small></figcaption><div class="plot"></div>';
  }

  async show(chart, style) {
    this.figure.querySelector("b").textContent = chart.title;
    this.figure.querySelector("small").textContent = chart.note;
    const text = JSON.stringify({ ...chart, note: null });
    if (text === this.text) return;
    const kind = chart.places ? MAP : LINES;
    const shape = JSON.stringify(kind.shape(chart));
    if (shape !== this.shape) this.clear();
    this.text = text;
    this.shape = shape;
    if (chart.curves?.length === 0) return;
    if (this.update) return this.update(chart);
    const { plot, update } = kind.build(chart, style);
    update(chart);
    this.update = update;
    this.view = await Bokeh.Plotting.show(plot, this.figure.querySelector(".plot"));
  }

  clear() {
    // Bokeh keeps every document in a list of its own, where it would never be freed.
    const owner = this.view?.model.document;
    if (owner) {
      owner.clear();
      const position = Bokeh.documents.indexOf(owner);
      if (position >= 0) Bokeh.documents.splice(position, 1);
    }
    this.figure.querySelector(".plot").replaceChildren();
    this.view = null;
    this.update = null;
  }
}

// Each kind of chart has `shape`, the part of a chart that needs a new plot when it changes, and `build`, which returns
// that plot with a function to update its data.
const LINES = {
  shape: ({ curves, note, ...rest }) => [
    rest,
    curves.map(({ label, style, bands, x }) => [label, style, bands.length, numbers(x).length < 2]),
  ],

  build(chart, { colours, shaded }) {
    const [along, across] = chart.profile ? ["y", "x"] : ["x", "y"];
    const dates = chart.curves[0].x.dates;
    const plot = newPlot({
      [`${along}_axis_type`]: axisType(chart),
      [`${along}_axis_label`]: literal(chart.x_label),
      [`${across}_axis_label`]: literal(chart.y_label),
      x_range: new Bokeh.DataRange1d({ range_padding: chart.profile ? 0.06 : 0 }),
      y_range: new Bokeh.DataRange1d({ range_padding: 0.06, flipped: chart.downward }),
    });
    const [axis] = plot.below;
    if (dates) axis.formatter = new Bokeh.DatetimeTickFormatter({ days: "%d %b", months: "%b %Y", hours: "%H:%M" });
    axis.ticker.desired_num_ticks = dates ? 6 : 4;
    if (chart.log_x) axis.ticker = new Bokeh.FixedTicker();
    const [starts, ends] = (chart.spans ?? []).map(numbers);
    starts?.forEach((left, at) => {
      const fill = { fill_color: shaded, fill_alpha: 1, line_color: null, level: "image" };
      plot.add_layout(new Bokeh.BoxAnnotation({ left, right: ends[at], ...fill }));
    });
    const sources = chart.curves.map((curve) => new Bokeh.ColumnDataSource({ data: columnsOf(curve) }));
    const lines = chart.curves.map((curve, at) => {
      const source = sources[at];
      const color = curve.style === "guide" ? MUTED : colours[at % colours.length];
      curve.bands.forEach((_, band) => {
        const edges = { [`${across}1`]: { field: `low${band}` }, [`${across}2`]: { field: `high${band}` } };
        const fill = { fill_color: color, fill_alpha: 0.16 + 0.1 * band, source };
        const area = { [along]: { field: "x" }, ...edges, ...fill };
        if (chart.profile) plot.harea(area);
        else plot.varea(area);
      });
      const shared = { [along]: { field: "x" }, [across]: { field: "y" }, source, color };
      if (curve.label) shared.legend_label = literal(curve.label);
      if (curve.style === "points") {
        return plot.scatter({ ...shared, size: source.get_length() < 60 ? 6 : 3, line_color: null, fill_alpha: 0.7 });
      }
      if (source.get_length() < 2 && curve.style !== "guide") plot.scatter({ ...shared, size: 6 });
      const width = { thin: 1, guide: 1 }[curve.style] ?? 2;
      return plot.line({ ...shared, line_width: width, line_dash: curve.style === "guide" ? "dashed" : "solid" });
    });
    if (chart.curves.some((curve) => curve.label)) placeLegend(plot);
    const tooltips = [["at", dates ? "@x{%F %H:%M}" : "@x"], ["value", "@y"]];
    if (chart.curves[0].bands.length > 1) tooltips.push(["outer band", "@low0 to @high0"]);
    const formatters = dates ? { "@x": "datetime" } : {};
    let mode = chart.profile ? "hline" : "vline";
    if (chart.curves.length > 1) mode = "mouse";
    plot.add_tools(new Bokeh.HoverTool({ renderers: lines, tooltips, mode, formatters }));
    const update = ({ curves }) => {
      curves.forEach((curve, at) => (sources[at].data = columnsOf(curve)));
      if (chart.log_x) markLogAxis(axis, sources.at(-1).data.x);
    };
    return { plot, update };
  },
};

const MAP = {
  shape: ({ label, places }) => [label, places],

  build(chart, { ramp, unsolved }) {
    const { gridded, units } = chart.places;
    const [x, y] = [numbers(chart.places.x), numbers(chart.places.y)];
    const labels = { x_axis_label: `x (${units})`, y_axis_label: `y (${units})` };
    const padding = { range_padding: gridded ? 0.02 : 0.1 };
    const ranges = { x_range: new Bokeh.DataRange1d(padding), y_range: new Bokeh.DataRange1d(padding) };
    const plot = newPlot({ match_aspect: true, ...labels, ...ranges });
    for (const grid of plot.center) grid.visible = false;
    for (const axis of [...plot.below, ...plot.left]) {
      axis.formatter.use_scientific = false;
      axis.ticker.desired_num_ticks = 4;
    }
    plot.left[0].major_label_orientation = "vertical";
    const palette = blend(ramp, 128);
    const mapper = new Bokeh.LinearColorMapper({ palette, nan_color: gridded ? "#0000" : unsolved, low: 0, high: 1 });
    const dataOf = (array) =>
      gridded ? { value: [raster(numbers(array), y.length - 1, x.length - 1)] } : { x, y, value: numbers(array) };
    const source = new Bokeh.ColumnDataSource({ data: dataOf(chart.values) });
    let drawn;
    if (gridded) {
      const frame = { image: { field: "value" }, x: x[0], y: y[0], dw: x.at(-1) - x[0], dh: y.at(-1) - y[0] };
      const mask = new Bokeh.LinearColorMapper({ palette: ["#0000", unsolved], low: 0, high: 1 });
      plot.image({ ...frame, color_mapper: mask, source: new Bokeh.ColumnDataSource({ data: dataOf(chart.inside) }) });
      drawn = plot.image({ ...frame, color_mapper: mapper, source });
    } else {
      const dots = { size: Math.min(14, Math.max(3, 160 / Math.sqrt(x.length))), line_color: null };
      const fill_color = { field: "value", transform: mapper };
      drawn = plot.scatter({ x: { field: "x" }, y: { field: "y" }, fill_color, source, ...dots });
    }
    if (chart.marks) {
      const [atX, atY] = chart.marks.map((array) => [...numbers(array)]);
      plot.scatter({ x: atX, y: atY, size: 6, fill_color: "#fff", line_color: "#1b2733", line_width: 0.7 });
    }
    const bar = { color_mapper: mapper, title: literal(chart.label), height: 10, major_tick_line_color: null };
    plot.add_layout(new Bokeh.ColorBar({ ...bar, ...lettering("title", 12), ...lettering("major_label", 11) }), "below");
    plot.add_tools(new Bokeh.HoverTool({ renderers: [drawn], tooltips: [["value", "@value"]] }));
    const update = ({ values, limits: [low, high] }) => {
      mapper.setv({ low, high });
      source.data = dataOf(values);
    };
    return { plot, update };
  },
};

function axisType(chart) {
  if (chart.curves[0].x.dates) return "datetime";
  return chart.log_x ? "log" : "linear";
}

/** An empty plot without tools or frame, which fills its panel. */
function newPlot(options) {
  const bare = { tools: [], toolbar_location: null, outline_line_color: null, min_border_right: 18 };
  const plot = Bokeh.Plotting.figure({ sizing_mode: "stretch_both", ...bare, ...options });
  const ticks = { minor_tick_line_color: null, major_tick_line_color: null, axis_line_color: null };
  for (const axis of [...plot.below, ...plot.left]) {
    axis.setv({ ...ticks, major_tick_out: 2, ...lettering("axis_label", 12), ...lettering("major_label", 11) });
  }
  for (const grid of plot.center) grid.grid_line_color = "#edf0f3";
  return plot;
}

/** Puts ticks at 1, 2 and 5 where there is room. Bokeh's own ticks crowd one end of a short logarithmic axis. */
function markLogAxis(axis, x) {
  const [first, last] = [Math.log10(x[0]), Math.log10(x.at(-1))];
  const ticks = [];
  for (let power = Math.floor(first); power <= last; power++) {
    ticks.push(...(last - first > 2 ? [1] : [1, 2, 5]).map((digit) => Number(`${digit}e${power}`)));
  }
  const short = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 1 });
  axis.ticker.ticks = ticks;
  axis.major_label_overrides = new Map(ticks.map((tick) => [tick, tick < 1e-4 ? tick.toExponential() : short.format(tick)]));
}

/** Moves the legend from inside the plot to a row above it. */
function placeLegend(plot) {
  const legend = plot.center.find((part) => part instanceof Bokeh.Legend);
  plot.center = plot.center.filter((part) => part !== legend);
  const tight = { padding: 0, margin: 2, spacing: 12, glyph_width: 14, border_line_color: null };
  legend.setv({ orientation: "horizontal", location: "top_left", ...tight, ...lettering("label", 11) });
  plot.add_layout(legend, "above");
}

/** The font settings of one part of a Bokeh model, such as "axis_label". */
function lettering(part, size) {
  const values = { font: FONT, font_size: `${size}px`, font_style: "normal", color: MUTED };
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [`${part}_text_${key}`, value]));
}

/** Bokeh takes text between $$, \[ or \( for TeX. An invisible character breaks those marks up. */
function literal(text) {
  return text.replace(/[$\\]/g, "$&\u2060");
}

/** An array as payload.py sends it. */
function numbers({ bytes, size }) {
  const text = atob(bytes);
  const raw = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) raw[at] = text.charCodeAt(at);
  return size === 4 ? new Float32Array(raw.buffer) : new Float64Array(raw.buffer);
}

function raster(values, rows, columns) {
  return Bokeh.require("core/util/ndarray").ndarray(values, { dtype: "float32", shape: [rows, columns] });
}

function columnsOf({ x, y, bands }) {
  const columns = { x: numbers(x), y: numbers(y) };
  bands.forEach(([low, high], at) => Object.assign(columns, { [`low${at}`]: numbers(low), [`high${at}`]: numbers(high) }));
  return columns;
}

/** A palette of so many steps that runs evenly through the colours of the stops. */
function blend(stops, steps) {
  const channel = (stop, at) => parseInt(stops[stop].slice(1 + 2 * at, 3 + 2 * at), 16);
  return Array.from({ length: steps }, (_, step) => {
    const place = (step / steps) * (stops.length - 1);
    const stop = Math.floor(place);
    const share = place - stop;
    return `rgb(${[0, 1, 2].map((at) => Math.round((1 - share) * channel(stop, at) + share * channel(stop + 1, at)))})`;
  });
}
