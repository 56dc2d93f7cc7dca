// Draws the charts of soilens/report/charts.py. A plot is built once, and then only its data changes.
//
// Each kind of chart has `legend`, which lists its entries. One that BokehJS draws also has `shape`, the part of a chart
// that needs a new plot when it changes, and `build`, which returns that plot with a function to update its data.
// One that is mostly text has `rows` instead, which returns plain elements.
import { BARS } from "./bars.js";
import { LINES } from "./lines.js";
import { MAP } from "./maps.js";
import { element } from "./parts.js";
import { RANGES, WATERFALL } from "./rows.js";

const KINDS = { bars: BARS, lines: LINES, map: MAP, ranges: RANGES, waterfall: WATERFALL };
// The panels that run along time.
const WIDE = ["fan", "flows", "sensor", "trace"];
Bokeh.set_log_level("warn");

/** The place of one chart on the page: its title, its note, its legend and its plot. */
export class Panel {
  constructor(name) {
    this.figure = document.createElement("figure");
    this.figure.dataset.chart = name;
    this.figure.innerHTML =
      '<figcaption><b></b><small></small></figcaption><div class="legend"></div><div class="plot"></div>';
  }

  async show(chart, style) {
    const part = (selector) => this.figure.querySelector(selector);
    part("figcaption b").textContent = chart.title;
    part("figcaption small").textContent = chart.note;
    const text = JSON.stringify({ ...chart, note: null });
    if (text === this.text) return;
    this.text = text;
    this.figure.dataset.kind = chart.kind;
    this.figure.classList.toggle("wide", WIDE.includes(this.figure.dataset.chart) && !chart.profile);
    const kind = KINDS[chart.kind];
    part(".legend").replaceChildren(...kind.legend(chart, style).map(legendEntry));
    if (kind.isEmpty?.(chart)) return this.clear();
    if (kind.rows) {
      this.clear();
      return part(".plot").append(kind.rows(chart, style));
    }

    const shape = JSON.stringify(kind.shape(chart));
    if (shape !== this.shape) this.clear();
    this.shape = shape;
    if (this.update) return this.update(chart);
    const { plot, update } = kind.build(chart, style);
    update(chart);
    this.update = update;
    this.view = await Bokeh.Plotting.show(plot, part(".plot"));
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

/** Legends are plain text, which wraps in a narrow window. Bokeh's own would be cut off. */
function legendEntry({ label, colour, style = "box" }) {
  const swatch = element("i", { className: style });
  swatch.style.color = colour;
  return element("span", {}, swatch, label);
}
