// A chart of amounts of water in each year or month.
import { INK, literal, newPlot, numbers, setTicks } from "./parts.js";

const WIDTH = 0.8; // of a period, that its bars fill together
const MARKED_PERIODS = 60; // a line over more has no dots

export const BARS = {
  isEmpty: ({ sets, lines }) => !sets.length && !lines.length,

  legend: ({ sets, lines }) => [...lines, ...sets].filter(({ label }) => label),

  shape: ({ sets, lines, note, ...rest }) => [rest, [sets, lines].map((all) => all.map(({ label }) => label))],

  build(chart) {
    const periods = chart.labels.length;
    const plot = newPlot({
      y_axis_label: literal(chart.y_label),
      x_range: new Bokeh.Range1d({ start: -0.6, end: periods - 0.4 }),
      y_range: new Bokeh.DataRange1d({ range_padding: 0.04 }),
    });
    plot.center[0].visible = false; // the upright lines of the grid
    setTicks(plot.below[0], numbers(chart.ticks[0]), chart.ticks[1]);
    const field = (...keys) => Object.fromEntries(keys.map((key) => [key, { field: key }]));

    const bars = new Bokeh.ColumnDataSource({ data: barColumns(chart) });
    const fill = { fill_color: { field: "colour" }, hatch_pattern: { field: "hatch" }, hatch_color: "#fff", hatch_scale: 7 };
    const drawn = plot.quad({ ...field("left", "right", "bottom", "top"), ...fill, line_color: null, source: bars });
    const middle = { field: "middle" };
    plot.segment({ x0: middle, x1: middle, y0: { field: "low" }, y1: { field: "high" }, color: INK, source: bars });
    const tooltips = [["period", "@period"], ["flow", "@flow"], ["mm", "@amount{0,0.[0]}"]];
    plot.add_tools(new Bokeh.HoverTool({ renderers: [drawn], tooltips }));

    const lineColumns = ({ x, y }) => ({ x: numbers(x), y: numbers(y) });
    const lines = chart.lines.map((line) => {
      const source = new Bokeh.ColumnDataSource({ data: lineColumns(line) });
      const isMarked = periods <= MARKED_PERIODS;
      plot.line({ ...field("x", "y"), color: line.colour, line_width: isMarked ? 2 : 1, source });
      if (isMarked) plot.scatter({ ...field("x", "y"), color: line.colour, size: 5, source });
      return source;
    });
    const update = (latest) => {
      bars.data = barColumns(latest);
      latest.lines.forEach((line, at) => (lines[at].data = lineColumns(line)));
    };
    return { plot, update };
  },
};

/** Every bar of a chart, as the columns of one table. Stacks grow up from zero, and down for negative amounts. */
function barColumns({ sets, labels, stacked, is_part, title }) {
  const isPart = numbers(is_part);
  const width = stacked ? WIDTH : WIDTH / sets.length;
  const [above, below] = [labels.map(() => 0), labels.map(() => 0)];
  const bars = sets.flatMap((set, place) => {
    const [values, low, high] = [set.values, set.low, set.high].map((array) => array && numbers(array));
    return labels.map((period, at) => {
      const amount = values[at];
      const stack = amount < 0 ? below : above;
      const bottom = stacked ? stack[at] : 0;
      stack[at] += amount || 0;
      const left = at - WIDTH / 2 + (stacked ? 0 : place * width);
      const sides = { left, middle: left + width / 2, right: left + width, bottom, top: bottom + amount };
      const look = { colour: set.colour, hatch: isPart[at] ? "/" : " " };
      return { ...sides, ...look, low: low?.[at] ?? NaN, high: high?.[at] ?? NaN, period, amount, flow: set.label || title };
    });
  });
  const keys = ["left", "middle", "right", "bottom", "top", "colour", "hatch", "low", "high", "period", "amount", "flow"];
  return Object.fromEntries(keys.map((key) => [key, bars.map((bar) => bar[key])]));
}
