// Does the calculator's solving, away from the page, which can end it at any time.
//
// A message names a task and holds the solver's text. Each gets one reply: the task's answer, or else a `fault`.

const CHART_POINTS = 121; // A curve looks smooth, and 120 steps, which divide in many ways, fall on round values.
// Unless its ends are given, the chart reaches this share to either side of the present value. For a small count that
// would be too few points to show a trend, so it reaches at least so many steps. Both are matters of taste.
const CHART_SPREAD = 0.5;
const FEWEST_STEPS_ASIDE = 5;

const stepOf = (solver, name) => (Object.hasOwn(solver.GRIDS, name) ? solver.GRIDS[name][0] : undefined);

// The measure of each class that was asked for, with the varied parameter at `value`.
function measureAt(solver, request, value) {
  const result = solver.solve({ ...request.parameters, [request.varied]: value }, request.answerTime);
  return request.classes.map((place) => result[request.measure.key][solver.CLASSES[place]]);
}

function chartValues(solver, request) {
  const step = stepOf(solver, request.varied);
  const present = request.parameters[request.varied];
  const reach = Math.max(Math.abs(present) * CHART_SPREAD, (step ?? 0) * FEWEST_STEPS_ASIDE) || 1;
  const from = request.from ?? (present < 0 ? present - reach : Math.max(present - reach, 0));
  const to = request.to ?? present + reach;
  const axis = new Axis(step);
  const spaced = Array.from({ length: CHART_POINTS }, (_, index) => from + ((to - from) * index) / (CHART_POINTS - 1));
  const values = new Set(spaced.map((value) => axis.nearest(value)));
  if (!(from < to && values.size > 1)) {
    throw new RangeError(`the chart cannot run from ${from} to ${to}`);
  }
  return [...values];
}

const TASKS = {
  // Each measure as a list by class.
  results(solver, request) {
    const { method, ...measures } = solver.solve(request.parameters, request.answerTime);
    const lists = Object.entries(measures).map(([key, byName]) => [key, solver.CLASSES.map((name) => byName[name])]);
    return { method, measures: Object.fromEntries(lists) };
  },

  // A point that the solver refuses has a `reason` in place of its `measures`.
  curves(solver, request) {
    const points = chartValues(solver, request).map((value) => {
      try {
        return { value, measures: measureAt(solver, request, value) };
      } catch (error) {
        if (!(error instanceof RangeError)) {
          throw error;
        }
        return { value, reason: error.message };
      }
    });
    return { points };
  },

  question(solver, request) {
    const { measure, target, varied } = request;
    const isGood = (value) => (measure.more_is_better ? value >= target : value <= target);
    const meets = (value) => measureAt(solver, request, value).every(isGood);
    return new Search(meets, stepOf(solver, varied), solver.PARAMETERS[varied]).run();
  },
};

let loading;

self.onmessage = async ({ data: { task, request, source } }) => {
  try {
    // A page that was opened from a file may import a module only from a data address.
    loading ??= import(`data:text/javascript;charset=utf-8,${encodeURIComponent(source)}`);
    self.postMessage(TASKS[task](await loading, request));
  } catch (error) {
    self.postMessage({ fault: error.message, parameter: error.parameter });
  }
};
