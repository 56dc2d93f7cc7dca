// A map: a raster or scattered points, of values or of classes.
import { INK, lettering, literal, markLogAxis, newPlot, numbers } from "./parts.js";

export const MAP = {
  legend: ({ named_classes, classes, class_colours }) =>
    named_classes.map((at) => ({ label: classes[at], colour: class_colours[at] })),

  shape: ({ label, places, scale, classes }) => [label, places, scale, classes],

  build(chart, style) {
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
    if (gridded) {
      plot.below[0].bounds = [x[0], x.at(-1)];
      plot.left[0].bounds = [y[0], y.at(-1)];
    }
    plot.left[0].major_label_orientation = "vertical";

    const Mapper = chart.scale === "log" ? Bokeh.LogColorMapper : Bokeh.LinearColorMapper;
    const nan_color = gridded ? "#0000" : style.unsolved;
    const mapper = new Mapper({ palette: paletteOf(chart, style), nan_color, low: 1, high: 2 });
    const dataOf = (array) =>
      gridded ? { value: [raster(numbers(array), y.length - 1, x.length - 1)] } : { x, y, value: numbers(array) };
    const source = new Bokeh.ColumnDataSource({ data: dataOf(chart.values) });
    let drawn;
    if (gridded) {
      const frame = { image: { field: "value" }, x: x[0], y: y[0], dw: x.at(-1) - x[0], dh: y.at(-1) - y[0] };
      const mask = new Bokeh.LinearColorMapper({ palette: ["#0000", style.unsolved], low: 0, high: 1 });
      plot.image({ ...frame, color_mapper: mask, source: new Bokeh.ColumnDataSource({ data: dataOf(chart.inside) }) });
      drawn = plot.image({ ...frame, color_mapper: mapper, source });
    } else {
      const size = Math.min(14, Math.max(3, 160 / Math.sqrt(x.length)));
      // A point without a change is nearly white, and needs an outline.
      const dots = { size, line_color: chart.scale === "centred" ? style.unsolved : null };
      const fill_color = { field: "value", transform: mapper };
      drawn = plot.scatter({ x: { field: "x" }, y: { field: "y" }, fill_color, source, ...dots });
    }
    if (chart.marks) {
      const [atX, atY] = chart.marks.map((array) => [...numbers(array)]);
      plot.scatter({ x: atX, y: atY, size: 6, fill_color: "#fff", line_color: INK, line_width: 0.7 });
    }

    if (chart.classes.length) {
      mapper.setv({ low: -0.5, high: chart.classes.length - 0.5 });
      return { plot, update: ({ values }) => (source.data = dataOf(values)) };
    }
    const look = { height: 10, major_tick_line_color: null, ...lettering("title", 12), ...lettering("major_label", 11) };
    const bar = new Bokeh.ColorBar({ color_mapper: mapper, title: literal(chart.label), ...look });
    plot.add_layout(bar, "below");
    plot.add_tools(new Bokeh.HoverTool({ renderers: [drawn], tooltips: [["value", "@value"]] }));
    const update = ({ values, limits: [low, high] }) => {
      mapper.setv({ low, high });
      if (chart.scale === "log") markLogAxis(bar, low, high);
      source.data = dataOf(values);
    };
    return { plot, update };
  },
};

function paletteOf({ classes, class_colours, scale }, { ramp, diverging }) {
  if (classes.length) return class_colours;
  return blend(scale === "centred" ? diverging : ramp, 128);
}

function raster(values, rows, columns) {
  return Bokeh.require("core/util/ndarray").ndarray(values, { dtype: "float32", shape: [rows, columns] });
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
