// Draws the calculator's curves, and reads them out under the pointer or the arrow keys. It comes before calculator.js.

// These can be told apart with the common kinds of colour blindness.
const COLOURS = ["#17549c", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1c2430", "#8c6d31"];
const MARGIN = { left: 62, right: 20, top: 12, bottom: 40 };
const PIXELS_PER_TICK = 80;
const LEVELS = 5; // About this many lines cross the chart.
const LOGARITHMIC_RATIO = 100; // Values that differ by more get a logarithmic axis.
const MOST_DECADES = 10; // Blocking may fall through hundreds, which would flatten the part near any usual target.
const STEP_SLACK = 0.999; // A step may be this share of what is wanted, so that rounding does not double it.
const TICK_SLACK = 1e-9; // In steps. Rounding must neither drop the last tick nor add one.
const SHOWN_DIGITS = 5; // More than a plan needs, and few enough to read at a glance.
const KNOWN_DIGITS = 8; // The solver's relative error is at most 1e-8.

// A number with at most this many significant digits, and an exponent if it is very small or large.
function written(value, digits = SHOWN_DIGITS) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e15) ? rounded.toExponential() : String(rounded);
}

// A share just short of 1 gets more digits, so that it does not read as all.
function perCent(share) {
  let digits = SHOWN_DIGITS;
  while (digits < KNOWN_DIGITS && written(100 * share, digits) === "100") {
    digits += 1;
  }
  return `${written(100 * share, digits)}%`;
}

const writtenAs = (measure, value) => (measure.is_share ? perCent(value) : written(value));

function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= (STEP_SLACK * span) / count);
}

function multiplesBetween(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + TICK_SLACK) - first + 1 }, (_, index) => (first + index) * step);
}

// The vertical axis: its ticks, and `height`, which takes a value to its share of the way up.
function verticalScale(values, mayBeLogarithmic) {
  const positive = values.filter((value) => value > 1e-280); // The solver promises no digits below that.
  const greatest = positive.length ? Math.max(...positive) : 1;
  const least = Math.min(...positive);
  if (mayBeLogarithmic && greatest > LOGARITHMIC_RATIO * least) {
    const top = Math.ceil(Math.log10(greatest));
    const bottom = Math.max(Math.floor(Math.log10(least)), top - MOST_DECADES);
    const powers = multiplesBetween(bottom, top, Math.ceil((top - bottom) / LEVELS));
    const height = (value) => (Math.log10(Math.max(value, Number.MIN_VALUE)) - bottom) / (top - bottom);
    return { ticks: powers.map((power) => 10 ** power), height };
  }
  const step = roundStep(greatest, LEVELS);
  const top = Math.ceil(greatest / step - TICK_SLACK) * step;
  return { ticks: multiplesBetween(0, top, step), height: (value) => value / top };
}

function addShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    shape.setAttribute(name, value);
  }
  shape.textContent = text;
  return parent.appendChild(shape);
}

// biome-ignore lint/correctness/noUnusedVariables: calculator.js uses it.
class Chart {
  constructor(svg, legend) {
    this.svg = svg;
    this.legend = legend;
    new ResizeObserver(() => this.draw()).observe(svg);
    svg.addEventListener("pointermove", (event) => {
      const x = event.clientX - svg.getBoundingClientRect().left;
      if (this.plot) {
        this.readOut(this.nearestTo(x));
      }
    });
    svg.addEventListener("keydown", (event) => {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (move && this.plot?.points[this.chosen + move]) {
        event.preventDefault();
        this.readOut(this.chosen + move);
      }
    });
  }

  // `plot` has the worker's `points`, the `curves` as {name, place}, and the `measure`, the `target`, and the `varied`
  // parameter with its `present` value. Without one, the chart is emptied.
  show(plot) {
    this.plot = plot;
    this.draw();
  }

  x(value) {
    const from = this.plot.points[0].value;
    const to = this.plot.points.at(-1).value;
    return MARGIN.left + ((value - from) / (to - from)) * (this.svg.clientWidth - MARGIN.left - MARGIN.right);
  }

  y(value) {
    return this.bottom - this.scale.height(value) * (this.bottom - MARGIN.top);
  }

  nearestTo(x) {
    const distances = this.plot.points.map((point) => Math.abs(this.x(point.value) - x));
    return distances.indexOf(Math.min(...distances));
  }

  draw() {
    this.svg.replaceChildren();
    this.legend.replaceChildren();
    if (!this.plot) {
      return;
    }
    const { points, curves, measure, target, present } = this.plot;
    const values = points.flatMap((point) => (point.measures ? curves.map(({ place }) => point.measures[place]) : []));
    this.bottom = this.svg.clientHeight - MARGIN.bottom;
    this.scale = verticalScale([...values, target], !measure.more_is_better);
    this.drawAxes();
    // An inner picture cuts off what falls below the axis.
    const area = addShape(this.svg, "svg", { height: this.bottom + 1 });
    curves.forEach(({ place }, index) => {
      addShape(area, "path", { d: this.pathOf(place), stroke: COLOURS[index] });
    });
    this.cursor = addShape(area, "line", { class: "cursor", y1: MARGIN.top, y2: this.bottom });
    this.readOut(this.nearestTo(this.x(present)));
  }

  drawAxes() {
    const { points, measure, target, varied } = this.plot;
    const from = points[0].value;
    const to = points.at(-1).value;
    const across = { x1: this.x(from), x2: this.x(to) };
    for (const tick of this.scale.ticks) {
      const y = this.y(tick);
      addShape(this.svg, "line", { class: "rule", ...across, y1: y, y2: y });
      addShape(this.svg, "text", { x: across.x1 - 6, y: y + 4, "text-anchor": "end" }, writtenAs(measure, tick));
    }
    const step = roundStep(to - from, Math.max((across.x2 - across.x1) / PIXELS_PER_TICK, 3));
    for (const tick of multiplesBetween(from, to, step)) {
      addShape(this.svg, "text", { x: this.x(tick), y: this.bottom + 18, "text-anchor": "middle" }, written(tick, 12));
    }
    addShape(this.svg, "text", { x: this.x((from + to) / 2), y: this.bottom + 36, "text-anchor": "middle" }, varied);
    if (this.scale.height(target) >= 0) {
      const y = this.y(target);
      addShape(this.svg, "line", { class: "target", ...across, y1: y, y2: y });
      addShape(this.svg, "text", { x: across.x2, y: y - 4, "text-anchor": "end" }, "target");
    }
  }

  // A refused point leaves a gap. The "h0" shows a point between two gaps as a dot.
  pathOf(place) {
    const { points } = this.plot;
    const moves = points.map(({ value, measures }, index) => {
      const pen = points[index - 1]?.measures ? "L" : "M";
      return measures ? `${pen}${this.x(value)},${this.y(measures[place])}h0` : "";
    });
    return moves.join("");
  }

  readOut(chosen) {
    const { points, curves, measure, varied } = this.plot;
    const { value, measures, reason } = points[chosen];
    this.chosen = chosen;
    this.cursor.setAttribute("x1", this.x(value));
    this.cursor.setAttribute("x2", this.x(value));
    this.legend.replaceChildren();
    const addItem = (text) =>
      this.legend.appendChild(Object.assign(document.createElement("li"), { textContent: text }));
    addItem(`At ${varied} = ${value}: ${reason ?? ""}`);
    curves.forEach(({ name, place }, index) => {
      const item = addItem(measures ? `${name} ${writtenAs(measure, measures[place])}` : name);
      item.style.borderColor = COLOURS[index];
    });
  }
}
