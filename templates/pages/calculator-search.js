// Finds the value of one parameter that just meets a target. It runs in the worker, before calculator-worker.js.
//
// It climbs a ladder of values from 0, and bisects the rung where the verdict changes. Blocking may rise and fall with
// a count, so the counts outward of the answer are then tried one by one.

const DIGITS = 6; // Of a continuous answer. Only such values are tried, so the one that is shown meets the target.
// A compromise: a ladder has under 200 rungs, and a band of successes that is narrower than one can be missed.
const RUNG_RATIO = 1.25;
const LADDER_SPAN = 1e9; // A continuous ladder reaches this factor to either side of the default.
const MOST_STEPS = 1e12; // No resource has more units.
// So many rungs in a row that miss end the climb towards a greatest value. They span nearly a factor of four. That is a
// guess at how far away a measure may recover, and no bound.
const MISSES_TO_END = 6;
// For trying counts one by one, or for closing in on the solver's budget. It is about as long as a user cares to wait.
const CHECKING_MILLISECONDS = 3000;
const BUDGET_CODES = [-1, -2]; // The solver's codes for too much work and too much memory.

// The values that a parameter may take: the multiples of `step`, or without one, any with a few digits.
class Axis {
  constructor(step, scale) {
    this.step = step;
    this.scale = Math.abs(scale) || 1;
  }

  nearest(value) {
    const text = this.step ? (Math.round(value / this.step) * this.step).toPrecision(15) : value.toPrecision(DIGITS);
    return Number(text);
  }

  // The value halfway between these two, unless they are neighbours.
  between(first, second) {
    const middle = this.nearest((first + second) / 2);
    const isNextToZero = !this.step && middle < this.scale / LADDER_SPAN ** 2;
    return middle === first || middle === second || isNextToZero ? undefined : middle;
  }

  *ladder() {
    const top = this.step ? this.step * MOST_STEPS : this.scale * LADDER_SPAN;
    const leastRise = this.step ?? this.scale / LADDER_SPAN;
    for (let value = 0; value <= top; value = this.nearest(Math.max(value * RUNG_RATIO, value + leastRise))) {
      yield value;
    }
  }
}

// `meets(value)` says whether the target is met, or throws the solver's RangeError.
// biome-ignore lint/correctness/noUnusedVariables: calculator-worker.js uses it.
class Search {
  unsettled = []; // The values that the model allows but the solver could not solve, with its reasons.
  refusal; // Why the model refused the first value that it did.
  lowest; // The lowest and the highest value that were solved.
  highest;

  constructor(meets, step, scale) {
    this.meets = meets;
    this.axis = new Axis(step, scale);
  }

  // The least value that meets the target. If the lowest allowed value does, as with a load, it is the greatest.
  // `kind` is "least", "greatest", "all", "none" or "refused". Only the first two have a `value`.
  run() {
    let below; // The rung below the first success.
    let success;
    let misses = []; // The rungs since the last success.
    for (const value of this.axis.ladder()) {
      if (this.succeeds(value)) {
        if (success === undefined && value !== this.lowest) {
          return this.least(this.bisect(value, below));
        }
        success = value;
        misses = [];
      } else if (success === undefined) {
        below = value;
      } else {
        misses.push(value);
      }
      if (misses.length === MISSES_TO_END || this.isBeyondBudget(value)) {
        break;
      }
    }
    if (this.lowest === undefined) {
      return { kind: "refused", reason: this.unsettled[0]?.reason ?? this.refusal };
    }
    if (success === undefined) {
      return { kind: "none", highest: this.highest, doubt: this.unsettled[0] };
    }
    let miss = misses[0];
    if (success === this.highest && miss !== undefined) {
      [success, miss] = this.closeInOnRefusal(success, miss);
    }
    if (success === this.highest) {
      return this.allSolvedMeet(below);
    }
    return this.greatest(this.bisect(success, miss), misses.at(-1));
  }

  isBeyondBudget(value) {
    return this.unsettled.some((point) => point.value === value && point.isTooLarge);
  }

  // A refused rung may hide values below it that miss, as an overloaded queue does. This bisects until one of those is
  // solved, and returns the two ends. Solves near the budget are slow, so they get only a limited time.
  closeInOnRefusal(success, refused) {
    const deadline = performance.now() + CHECKING_MILLISECONDS;
    let low = success;
    let high = refused;
    while (low === this.highest && !(this.isBeyondBudget(high) && performance.now() > deadline)) {
      const middle = this.axis.between(low, high);
      if (middle === undefined) {
        break;
      }
      if (this.succeeds(middle)) {
        low = middle;
      } else {
        high = middle;
      }
    }
    return [low, high];
  }

  // No value that was solved missed. The values below may still have been refused, as an unstable queue is.
  allSolvedMeet(below) {
    const lacksOnlyZero = below === 0 && !this.axis.step; // Positive numbers have no least.
    if (below === undefined || lacksOnlyZero) {
      return { kind: "all", lowest: this.lowest, highest: this.highest, doubt: this.unsettled.at(-1) };
    }
    return this.least(this.bisect(this.lowest, below));
  }

  least(candidate) {
    const { value, untried } = this.tryEach(candidate, 0);
    return { kind: "least", value, untried, doubt: this.unsettled.findLast((point) => point.value < value) };
  }

  greatest(candidate, farthestMiss) {
    const { value, untried } = this.tryEach(candidate, farthestMiss);
    return { kind: "greatest", value, untried, doubt: this.unsettled.find((point) => point.value > value) };
  }

  // The success next to the change of verdict between these two.
  bisect(success, miss) {
    const middle = this.axis.between(success, miss);
    if (middle === undefined) {
      return success;
    }
    return this.succeeds(middle) ? this.bisect(middle, miss) : this.bisect(success, middle);
  }

  // The outermost success among the counts from `candidate` to `end`, and the range that there was no time for.
  tryEach(candidate, end) {
    const { step } = this.axis;
    const count = step ? Math.round(Math.abs(end - candidate) / step) : 0;
    const deadline = performance.now() + CHECKING_MILLISECONDS;
    let value = candidate;
    for (let distance = 1; distance <= count; distance++) {
      const trial = this.axis.nearest(candidate + Math.sign(end - candidate) * distance * step);
      if (performance.now() > deadline) {
        return { value, untried: [Math.min(trial, end), Math.max(trial, end)] };
      }
      if (this.succeeds(trial)) {
        value = trial;
      }
    }
    return { value };
  }

  succeeds(value) {
    try {
      const isMet = this.meets(value);
      this.lowest = Math.min(this.lowest ?? value, value);
      this.highest = Math.max(this.highest ?? value, value);
      return isMet;
    } catch (error) {
      if (!(error instanceof RangeError)) {
        throw error;
      }
      if (error.code < 0) {
        this.unsettled.push({ value, reason: error.message, isTooLarge: BUDGET_CODES.includes(error.code) });
      } else {
        this.refusal ??= error.message;
      }
      return false;
    }
  }
}
