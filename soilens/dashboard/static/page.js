// Asks for the jobs and the chosen job's figures while the tab is in view. Users' text is only ever set as text.
import { Panel } from "./charts.js";
import { element } from "./parts.js";

const JOBS_MS = 1500;
// Drawing is most of the page's cost, so figures come quickly at first and then ever more slowly.
const FIGURES_MS = [1000, 2000, 3000, 5000, 10000];
const panels = new Map(); // by the chart's name
const shown = new Map(); // by an element's id: the data that it was last filled from
let jobs = [];
let chosenJob = null;
let pinned = false; // whether that job was chosen by hand
let choices = {}; // from the menus
let figuresDue = 0; // the time before which a running job's figures are not asked for again
let redraws = 0;
let settled = null; // how far the job was when its figures last showed all that there is
let asking = false;

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en-US");
const percent = (job) => `${Math.floor(100 * shareOf(job))}%`;
const storeName = (job) => job.store.split(/[\\/]/).pop();
const nameOf = (job) => job.title || storeName(job);
const currentJob = () => jobs.find((job) => job.id === chosenJob);

/** The share of a job that is done, from 0 to 1. */
function shareOf({ progress, state }) {
  if (progress.total) return progress.done / progress.total;
  return state === "finished" ? 1 : 0;
}

/** Fills a container only when its data has changed, so that open menus and selected text are left alone. */
function fill(id, data, children) {
  const text = JSON.stringify(data);
  if (shown.get(id) !== text) byId(id).replaceChildren(...children(data));
  shown.set(id, text);
}

/** Sets an element's text, and hides it if there is none. */
function say(id, text) {
  fill(id, text ?? "", (words) => [words]);
  byId(id).hidden = !text;
}

function tile({ label, value, detail, warning }) {
  const parts = [element("span", {}, label), element("b", {}, value), element("small", {}, detail)];
  return element("div", { className: warning ? "tile warning" : "tile" }, ...parts);
}

function rateOf({ progress: { rate } }) {
  return rate ? rate.toLocaleString("en-US", { maximumSignificantDigits: 3 }) : "–";
}

function progressTiles(job) {
  const { done, total, unit, stage, failures } = job.progress;
  const causes = Object.entries(failures).sort((one, other) => other[1] - one[1]);
  const failed = causes.reduce((sum, [, number]) => sum + number, 0);
  const byCause = causes.map(([cause, number]) => `${count(number)} ${cause.replaceAll("_", " ")}`).join(", ");
  const running = job.state === "running";
  const soFar = total ? `${count(done)} of ${count(total)} ${unit}` : stage;
  const tiles = [{ label: "Progress", value: percent(job), detail: soFar }];
  if (running || job.progress.rate) tiles.push({ label: "Throughput", value: rateOf(job), detail: `${unit} a second` });
  if (running) tiles.push({ label: "Time left", value: job.left ?? "–", detail: stage });
  tiles.push({ label: "Failed", value: count(failed), detail: byCause, warning: failed > 0 });
  return tiles;
}

function showJobList() {
  const list = byId("jobs");
  list.hidden = jobs.length < 2;
  // Buttons are kept and refilled: one that is replaced between press and release loses its click.
  fill("jobs", jobs.map((job) => job.id).reverse(), (ids) =>
    ids.map((id) => {
      const parts = [element("b", { id: `name-${id}` }), element("div", { className: "bar" }, element("i"))];
      shown.delete(`name-${id}`);
      return element("button", { id: `job-${id}`, onclick: () => choose(id, true) }, ...parts, element("small"));
    }),
  );
  for (const job of jobs) {
    const button = byId(`job-${job.id}`);
    const pace = job.left ? `${rateOf(job)}/s · ${job.left} left` : job.state;
    say(`name-${job.id}`, `${job.id} · ${nameOf(job)}`);
    button.dataset.state = job.state;
    button.ariaCurrent = String(job.id === chosenJob);
    button.querySelector("i").style.width = `${100 * shareOf(job)}%`;
    button.querySelector("small").textContent = `${percent(job)} · ${pace}`;
  }
}

function showJob(job) {
  document.title = `${percent(job)} ${nameOf(job)} · soilens`;
  byId("job").dataset.state = job.state;
  say("title", nameOf(job));
  say("state", job.state);
  say("store", job.title && storeName(job));
  say("error", job.error);
  byId("store").title = job.store;
  byId("bar").ariaValueNow = String(Math.floor(100 * shareOf(job)));
  byId("bar").firstChild.style.width = `${100 * shareOf(job)}%`;
  fill("progress-tiles", progressTiles(job), (tiles) => tiles.map(tile));
}

function menu({ key, label, options, values, chosen }) {
  const entries = options.map((text, at) => element("option", { value: values[at] }, text));
  const select = element("select", { name: key }, ...entries);
  select.selectedIndex = chosen;
  select.onchange = () => {
    choices = { ...choices, [key]: select.value };
    refreshFigures();
  };
  return element("label", {}, element("span", {}, label), select);
}

async function showFigures({ message, explanation, tiles = [], menus = [], charts = {}, ...style }) {
  say("message", message);
  say("explanation", explanation);
  fill("result-tiles", tiles, (all) => all.map(tile));
  fill("menus", menus, (all) => all.map(menu));
  for (const [name, panel] of panels) {
    if (name in charts) continue;
    panel.clear();
    panels.delete(name);
  }
  for (const name in charts) if (!panels.has(name)) panels.set(name, new Panel(name));
  const figures = Object.keys(charts).map((name) => panels.get(name).figure);
  const placed = [...byId("charts").children];
  if (figures.length !== placed.length || figures.some((figure, at) => figure !== placed[at])) {
    byId("charts").replaceChildren(...figures);
  }
  for (const name in charts) await panels.get(name).show(charts[name], style);
}

function choose(id, byHand) {
  chosenJob = id;
  pinned = byHand;
  choices = {};
  showJobList();
  showJob(currentJob());
  showFigures({});
  refreshFigures();
}

function refreshFigures() {
  figuresDue = 0;
  redraws = 0;
  settled = null;
  askForFigures();
}

/** The answer, or null if the server cannot be reached. */
async function ask(path) {
  const answer = await fetch(`soilens/${path}`).then((response) => response.json()).catch(() => null);
  byId("offline").hidden = answer !== null;
  return answer;
}

async function askForFigures() {
  const job = currentJob();
  const howFar = JSON.stringify([job?.state, job?.progress.done, job?.progress.stage]);
  const early = job?.state === "running" && Date.now() < figuresDue;
  if (!job || asking || early || howFar === settled) return;
  const asked = choices;
  asking = true;
  try {
    const figures = await ask(`figures?${new URLSearchParams({ ...asked, job: job.id, view: "answer" })}`);
    if (figures && asked === choices) {
      await showFigures(figures);
      const unreadable = figures.message && !figures.tiles?.length;
      if (asked === choices && !unreadable) {
        figuresDue = Date.now() + (FIGURES_MS[redraws++] ?? FIGURES_MS.at(-1));
        settled = figures.behind ? null : howFar;
      }
    }
  } finally {
    asking = false;
  }
}

async function askForJobs() {
  const answer = document.hidden ? null : await ask("jobs");
  setTimeout(askForJobs, JOBS_MS);
  if (!answer) return;
  jobs = answer.jobs;
  byId("dask").hidden = !answer.cluster;
  byId("empty").hidden = jobs.length > 0;
  byId("job").hidden = !jobs.length;
  // Until a job is picked by hand, the page moves on from one that has ended to one that is running.
  const running = jobs.findLast((job) => job.state === "running");
  const moveOn = running && !pinned && currentJob()?.state !== "running";
  if (jobs.length && (moveOn || !currentJob())) choose((running ?? jobs.at(-1)).id, false);
  showJobList();
  if (jobs.length) showJob(currentJob());
  askForFigures();
}

askForJobs();
