// Runs the calculator: reads the fields, hands the solving to workers, and shows their answers.

const byId = (id) => document.getElementById(id);
const field = (key) => byId(`field-${key}`);

const DATA = JSON.parse(byId("data").textContent);
const MEASURES = new Map(DATA.measures.map((measure) => [measure.key, measure]));
const WORKER_ADDRESS = URL.createObjectURL(new Blob([byId("worker").textContent], { type: "text/javascript" }));
const CONTROLS = [...document.querySelectorAll("input, select")];
const DEFAULTS = new Map(CONTROLS.map((control) => [control, control.value]));
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;
const BAD_INPUT = "Correct the marked field.";

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

// --- Workers ---------------------------------------------------------------------------------------------------------

// One section of the page with a worker of its own, so that a long search holds back no result. The section's id names
// the worker's task. `show` gets the reply, or a `fault`, and the request.
class Section {
  static all = [];
  isBusy = false;

  constructor(task, show) {
    this.task = task;
    this.show = show;
    Section.all.push(this);
  }

  ask(request) {
    this.endWork();
    this.worker ??= new Worker(WORKER_ADDRESS);
    this.worker.onmessage = ({ data }) => {
      this.setBusy(false);
      this.show(data, request);
    };
    this.worker.onerror = () => this.refuse("The browser could not run the solver.");
    this.worker.postMessage({ task: this.task, request, source: DATA.solver });
    this.setBusy(true);
  }

  // Drop the work and the answer, and say why.
  refuse(notice) {
    this.endWork();
    this.setBusy(false);
    this.show({ notice });
  }

  endWork() {
    if (this.isBusy) {
      this.worker.onmessage = null;
      this.worker.terminate();
      this.worker = undefined;
    }
  }

  setBusy(isBusy) {
    this.isBusy = isBusy;
    byId(this.task).setAttribute("aria-busy", isBusy);
    byId("working").hidden = !Section.all.some((section) => section.isBusy);
  }
}

// --- Fields and the address ------------------------------------------------------------------------------------------

function markFault(key, reason) {
  field(key).setAttribute("aria-invalid", reason !== "");
  byId(`fault-${key}`).textContent = reason;
}

// A phone's keypad may have only a comma for decimals. That is accepted, unless it could also mark thousands.
function parseNumber(text) {
  if (THOUSANDS.test(text)) {
    return { fault: `That comma could mark thousands or decimals. Type ${text.replace(",", "")}, or ${text}0.` };
  }
  const withPoint = text.replace(",", ".");
  const value = Number(withPoint);
  return NUMBER.test(withPoint) && Number.isFinite(value) ? { value } : { fault: "Type a number, such as 12 or 0.5." };
}

// The field's number, or else NaN, with the reason beside the field. `faultOf` gives any reason against a number.
function readNumber(key, faultOf = () => "") {
  const parsed = parseNumber(field(key).value.trim());
  const fault = parsed.fault ?? faultOf(parsed.value);
  markFault(key, fault);
  return fault ? Number.NaN : parsed.value;
}

function readChartEnd(key) {
  markFault(key, "");
  return field(key).value.trim() ? readNumber(key) : undefined;
}

// Blocking that is too small for a double comes out as 0, so a target of none at all could seem to be met.
function readTarget(measure) {
  const bound = measure.more_is_better ? "At least" : "At most";
  field("target-value").labels[0].textContent = measure.is_share ? `${bound}, in %` : bound;
  if (measure.is_share) {
    return (
      readNumber("target-value", (value) => (value > 0 && value < 100 ? "" : "Give more than 0 and less than 100.")) /
      100
    );
  }
  return readNumber("target-value", (value) => (value > 0 ? "" : "Give more than 0."));
}

// All parameters are written, so that a link keeps its case if the page is built again with other defaults.
function writeAddress() {
  const kept = CONTROLS.filter((control) => control.matches(".parameter") || control.value !== DEFAULTS.get(control));
  history.replaceState(null, "", `#${new URLSearchParams(kept.map((control) => [control.name, control.value]))}`);
  byId("address-fault").textContent = ""; // What it warned of is no longer in the address.
}

function readAddress() {
  const unread = [];
  for (const [control, value] of DEFAULTS) {
    control.value = value;
  }
  for (const [key, value] of new URLSearchParams(location.hash.slice(1))) {
    const control = field(key);
    if (control && (!control.options || [...control.options].some((option) => option.value === value))) {
      control.value = value;
    } else {
      unread.push(`${key}=${value}`);
    }
  }
  byId("address-fault").textContent = unread.length
    ? `This model has no use for ${unread.join(", ")} in the address.`
    : "";
}

// --- Answers ---------------------------------------------------------------------------------------------------------

function showResults({ measures, method, fault, parameter, notice }) {
  for (const cell of document.querySelectorAll("[data-measure]")) {
    const { measure, jobClass } = cell.dataset;
    cell.textContent = measures ? writtenAs(MEASURES.get(measure), measures[measure][jobClass]) : "–";
  }
  let status = notice ?? `There is no answer: ${fault}.`;
  if (measures) {
    status = method ? `Exact, by ${method}.` : "Exact.";
    if (MEASURES.has("blocking")) {
      status += ` The absolute error of blocking is about ${written(Math.max(...measures.error), 2)} at most.`;
    }
  } else if (parameter !== undefined) {
    markFault(parameter, sentence(fault));
    status = BAD_INPUT;
  }
  byId("method").textContent = status;
}

function verdictOf({ kind, value, lowest, highest, reason, untried, doubt }, { varied }) {
  const sentences = [];
  if (kind === "refused") {
    sentences.push(`No value of ${varied} can be solved: ${reason}.`);
  } else if (kind === "none") {
    sentences.push(`No value of ${varied} that was tried, from 0 to ${highest}, meets the target.`);
  } else if (kind === "all") {
    sentences.push(`Every value of ${varied} that was tried, from ${lowest} to ${highest}, meets the target.`);
  } else {
    sentences.push(`The ${kind} value of ${varied} that meets the target is ${value}.`);
  }
  if (untried) {
    sentences.push(`There was no time to try every value from ${untried[0]} to ${untried[1]}.`);
  }
  if (doubt) {
    sentences.push(`That is not settled, since at ${doubt.value} ${doubt.reason}.`);
  }
  return sentences.join(" ");
}

function showVerdict(reply, request) {
  byId("verdict").textContent = reply.kind ? verdictOf(reply, request) : (reply.notice ?? sentence(reply.fault));
  byId("adopt").hidden = reply.value === undefined;
  byId("adopt").onclick = () => {
    if (!question.isBusy) {
      field(request.varied).value = reply.value;
      follow();
    }
  };
}

// Of more classes than there are colours, those are drawn that fare worst on average over the chart.
function curvesOf(solved, { classes, measure }) {
  const names = field("target-class").options;
  const curves = classes.map((jobClass, place) => ({ name: names[jobClass + 1].text, place }));
  if (curves.length > COLOURS.length) {
    const totals = classes.map((_, place) => solved.reduce((total, point) => total + point.measures[place], 0));
    const sign = measure.more_is_better ? 1 : -1;
    curves.sort((first, second) => sign * (totals[first.place] - totals[second.place]));
  }
  return curves.slice(0, COLOURS.length);
}

function showCurves({ points = [], fault, notice }, request) {
  const solved = points.filter((point) => point.measures);
  if (!solved.length) {
    chart.show(undefined);
    byId("chart-note").textContent = notice ?? sentence(fault ?? points[0].reason);
    return;
  }
  const { measure, varied, parameters, target, classes } = request;
  const curves = curvesOf(solved, request);
  chart.show({ points, curves, measure, varied, target, present: parameters[varied] });
  const selection = curves.length < classes.length ? `These are the ${curves.length} classes that fare worst. ` : "";
  byId("chart-note").textContent = `${selection}Point at the chart, or use the arrow keys on it, to read its values.`;
}

// --- Following the inputs --------------------------------------------------------------------------------------------

const results = new Section("results", showResults);
// A model without parameters has nothing to vary.
const question = byId("question") && new Section("question", showVerdict);
const curves = byId("curves") && new Section("curves", showCurves);
const chart = curves && new Chart(byId("chart"), byId("legend"));

function askUnlessBad(section, request, numbers) {
  if (numbers.some(Number.isNaN)) {
    section.refuse(BAD_INPUT);
  } else {
    section.ask(request);
  }
}

function update() {
  const names = CONTROLS.filter((control) => control.matches(".parameter")).map((control) => control.name);
  const parameters = Object.fromEntries(names.map((name) => [name, readNumber(name)]));
  const answerTime = field("answer-time")
    ? readNumber("answer-time", (time) => (time < 0 ? "Give 0 or more." : ""))
    : 0;
  const numbers = [...Object.values(parameters), answerTime];
  askUnlessBad(results, { parameters, answerTime }, numbers);
  if (!question) {
    return;
  }
  const measure = MEASURES.get(field("target-measure").value);
  const varied = field("by-varying").value;
  const chosen = field("target-class");
  const classes = chosen.value === "all" ? [...Array(chosen.length - 1).keys()] : [Number(chosen.value)];
  const target = readTarget(measure);
  const request = { parameters, answerTime, measure, varied, classes, target };
  askUnlessBad(question, request, [...numbers, target]);
  const from = readChartEnd("chart-from");
  const to = readChartEnd("chart-to");
  byId("chart-title").textContent = `${measure.label} against ${varied}`;
  askUnlessBad(curves, { ...request, from, to }, [...numbers, from, to]);
}

function follow() {
  update();
  writeAddress();
}

// A target belongs to its measure, and the chart's ends to their parameter.
function onEdit({ target: control }) {
  if (control.name === "target-measure") {
    field("target-value").value = MEASURES.get(control.value).target;
  } else if (control.name === "by-varying") {
    field("chart-from").value = "";
    field("chart-to").value = "";
  }
  follow();
}

function start() {
  readAddress();
  update();
}

for (const control of CONTROLS) {
  control.addEventListener(control.options ? "change" : "input", onEdit);
}
byId("stop").addEventListener("click", () => {
  for (const section of Section.all.filter(({ isBusy }) => isBusy)) {
    section.refuse("Stopped. Change an input to solve again.");
  }
});
window.addEventListener("hashchange", start);
start();
