// What the page and all kinds of chart are built from.
const FONT = getComputedStyle(document.body).fontFamily;
export const INK = "#1b2733";
export const MUTED = "#5f6f7e";

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** An array as payload.py sends it. */
export function numbers({ bytes, size }) {
  const text = atob(bytes);
  const raw = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) raw[at] = text.charCodeAt(at);
  return size === 4 ? new Float32Array(raw.buffer) : new Float64Array(raw.buffer);
}

/** The least and the greatest finite number in some arrays. Without any, they are Infinity and -Infinity. */
export function extremes(...arrays) {
  const finite = arrays.flatMap((array) => [...array].filter(Number.isFinite));
  const most = (pick, start) => finite.reduce((best, value) => pick(best, value), start);
  return [most(Math.min, Infinity), most(Math.max, -Infinity)];
}

/** An empty plot without tools or frame, which fills its panel. */
export function newPlot(options) {
  const bare = { tools: [], toolbar_location: null, outline_line_color: null, min_border_right: 18 };
  const plot = Bokeh.Plotting.figure({ sizing_mode: "stretch_both", ...bare, ...options });
  [...plot.below, ...plot.left].forEach(styleAxis);
  for (const grid of plot.center) grid.grid_line_color = "#edf0f3";
  return plot;
}

export function styleAxis(axis) {
  const ticks = { minor_tick_line_color: null, major_tick_line_color: null, axis_line_color: null };
  axis.setv({ ...ticks, major_tick_out: 2, ...lettering("axis_label", 12), ...lettering("major_label", 11) });
  axis.major_label_policy = new Bokeh.NoOverlap({ min_distance: 6 });
}

/** Gives an axis or a colour bar just these ticks and labels. */
export function setTicks(axis, places, labels) {
  axis.ticker = new Bokeh.FixedTicker({ ticks: [...places] });
  axis.major_label_overrides = new Map(labels.map((label, at) => [places[at], literal(label)]));
}

/** Puts a few round ticks between two ends. Bokeh's own ticks crowd one end of a short logarithmic axis. */
export function markLogAxis(axis, low, high) {
  if (!(low > 0 && high >= low)) return;
  const decades = Math.log10(high / low);
  let digits = [1];
  if (decades < 2.2) digits = [1, 2, 5];
  if (decades < 0.8) digits = [1, 1.5, 2, 3, 4, 5, 7];
  if (decades < 0.4) digits = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9];
  let ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += Math.ceil(decades / 6) || 1) {
    ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)).filter((tick) => low <= tick && tick <= high));
  }
  if (ticks.length < 2) ticks = [0.15, 0.5, 0.85].map((share) => Number((low + share * (high - low)).toPrecision(4)));
  const format = (tick) => {
    if (tick < 1e-4) return tick.toExponential();
    return tick.toLocaleString("en-US", { notation: tick >= 1e4 ? "compact" : "standard", maximumSignificantDigits: 4 });
  };
  setTicks(axis, ticks, ticks.map(format));
}

/** The font settings of one part of a Bokeh model, such as "axis_label". */
export function lettering(part, size) {
  const values = { font: FONT, font_size: `${size}px`, font_style: "normal", color: MUTED };
  const prefix = part ? `${part}_text` : "text";
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [`${prefix}_${key}`, value]));
}

/** Bokeh takes text between $$, \[ or \( for TeX. An invisible character breaks those marks up. */
export function literal(text) {
  return text.replace(/[$\\]/g, "$&\u2060");
}
