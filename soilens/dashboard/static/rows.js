// Charts with a row for each name: a water balance, or means with their ranges. They are plain elements, so that long
// names wrap. Each row gives its numbers, which makes an axis needless.
import { element, extremes, numbers } from "./parts.js";

const ROWS = { legend: () => [], isEmpty: ({ labels }) => !labels.length };

export const WATERFALL = {
  ...ROWS,

  rows(chart) {
    const starts = numbers(chart.starts);
    const ends = numbers(chart.values).map((value, at) => starts[at] + value);
    const place = scaleOf(extremes([0], starts, ends), false);
    const marksOf = (at) => [mark("zero", place(0)), mark("amount", place(starts[at]), place(ends[at]), chart.colours[at])];
    return table(chart, marksOf);
  },
};

export const RANGES = {
  ...ROWS,

  rows(chart, { colours }) {
    const [values, low, high] = [chart.values, chart.low ?? chart.values, chart.high ?? chart.values].map(numbers);
    const place = scaleOf(extremes(chart.from_zero ? [0] : [], values, low, high), chart.log_x);
    return table(chart, (at) => {
      const marks = chart.from_zero ? [mark("zero", place(0))] : [];
      if (high[at] > low[at]) marks.push(mark("range", place(low[at]), place(high[at])));
      if (Number.isFinite(values[at])) marks.push(mark("dot", place(values[at]), null, chart.colours[at] ?? colours[0]));
      return marks;
    });
  },
};

/** The function from a value to its place along a row, in per cent. */
function scaleOf(ends, isLog) {
  const stretched = isLog ? Math.log : (value) => value;
  const [low, high] = ends.map(stretched);
  return (value) => (high > low ? 3 + (94 * (stretched(value) - low)) / (high - low) : 50);
}

/** A mark at one place along a row, or from there to another. */
function mark(className, from, to = null, colour = "") {
  const node = element("i", { className });
  node.style.left = `${Math.min(from, to ?? from)}%`;
  if (to !== null) node.style.width = `max(${Math.abs(to - from)}%, 2px)`;
  node.style.background = colour;
  return node;
}

function table({ labels, texts, x_label, log_x }, marksOf) {
  const cells = labels.flatMap((label, at) => {
    const [value, ...rest] = texts[at].split(/ (?=\()/); // a range follows its value in brackets
    return [
      element("span", {}, label),
      element("div", { className: "track" }, ...marksOf(at)),
      element("b", {}, value, element("small", {}, rest.join(" "))),
    ];
  });
  const heading = element("small", {}, log_x ? `${x_label}, on a logarithmic scale` : x_label);
  const rows = element("div", { className: "rows" }, heading, ...cells);
  rows.style.setProperty("--rows", labels.length);
  return rows;
}
