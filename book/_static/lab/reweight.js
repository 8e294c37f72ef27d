// From the live lab's histograms to P(S), by the paper's self-consistent iteration, Eqs. (10) and
// (11). Nothing here knows the exact law. For the lab's q and N, exp(qS) fits in a double.
"use strict";

const Reweighting = (() => {
  const TOLERANCE = 1e-7; // on the relative change of every Z in one round
  const FEW_SAMPLES = 10;
  const FEW_CROSSINGS = 40;

  // Estimates P(S) from a list of runs {q, counts, total}. `start` is an earlier estimate, if there
  // is one. Returns {P, counts, settled}, where `counts` adds up the runs' histograms, and `settled`
  // is false if `rounds` were too few. Passing the result as `start` then carries on.
  function solve(runs, start, rounds) {
    const counts = runs[0].counts.map((_, S) => runs.reduce((sum, run) => sum + run.counts[S], 0));
    const factors = runs.map(({ q }) => counts.map((_, S) => Math.exp(q * S)));
    let P = start?.P ?? counts;
    let Z = factors.map((factor) => dot(factor, P));
    let settled = false;
    for (let round = 0; round < rounds && !settled; round++) {
      // The samples of S that all runs together would get, if P(S) were 1.
      const exposure = new Float64Array(counts.length);
      runs.forEach((run, k) => addMultiple(exposure, factors[k], run.total / Z[k]));
      P = normalised(counts.map((count, S) => count / exposure[S]));
      const previous = Z;
      Z = factors.map((factor) => dot(factor, P));
      settled = Z.every((value, k) => Math.abs(value / previous[k] - 1) < TOLERANCE);
    }
    return { P, counts, settled };
  }

  // One point {s, rate, solid} for each S that was seen. A point is solid if it has enough samples,
  // and the chain has often passed every value between it and the most probable S. Otherwise little
  // ties its height to the rest of the curve.
  function ratePoints({ P, counts, settled }, crossings) {
    const N = counts.length - 1;
    let low = P.indexOf(Math.max(...P));
    let high = low;
    while (crossings[low - 1] >= FEW_CROSSINGS) low--;
    while (crossings[high] >= FEW_CROSSINGS) high++;
    const seen = [...counts.keys()].filter((S) => counts[S] > 0);
    return seen.map((S) => ({
      s: S / N,
      rate: -Math.log(P[S]) / N,
      solid: settled && counts[S] >= FEW_SAMPLES && low <= S && S <= high,
    }));
  }

  function dot(left, right) {
    let sum = 0;
    for (let i = 0; i < left.length; i++) sum += left[i] * right[i];
    return sum;
  }

  function addMultiple(sums, values, multiple) {
    for (let i = 0; i < sums.length; i++) sums[i] += multiple * values[i];
  }

  function normalised(weights) {
    const total = weights.reduce((sum, weight) => sum + weight);
    return weights.map((weight) => weight / total);
  }

  return { solve, ratePoints };
})();
