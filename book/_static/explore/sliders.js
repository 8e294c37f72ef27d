// The figures that move through exact laws, on explore.md and in chapter 1.
// Entry i of an array belongs to S = i + 1 for the graphs, and to S = i for the rainy days.
"use strict";

(() => {
  const { format, highest, oneIn, plot, slider } = Widgets;
  const ZOOM = 0.3;

  const argmax = (values) => values.reduce((best, v, i) => (v > values[best] ? i : best), 0);
  const perNode = (values) => values.map((y, i) => [(i + 1) / values.length, y]);
  const perDay = (values) => values.map((y, i) => [i / (values.length - 1), y]);
  const rate = (logP) => logP.map((value) => -value / logP.length);
  const superscript = (n) => String(n).replace(/./g, (sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻");
  const tilt = (logP, q) => logP.map((value, i) => value + q * (i + 1));

  // The law that log weights define: its probabilities, its peak, and the log of their sum.
  function normalised(logWeights) {
    const peak = argmax(logWeights);
    const weights = logWeights.map((value) => Math.exp(value - logWeights[peak]));
    const total = weights.reduce((sum, weight) => sum + weight);
    const logTotal = logWeights[peak] + Math.log(total);
    return { peak, logTotal, probabilities: weights.map((weight) => weight / total) };
  }

  const meanOf = (points) => points.reduce((sum, [s, p]) => sum + s * p, 0);

  // The rainy days

  // Fills an empty element, so that a page without scripts, or a notebook, shows nothing there.
  function furnish(explorer, name, panels) {
    const drawings = panels.map(
      (alt, i) => `<svg id="${explorer.id}-${i}" role="img" aria-label="${alt}"></svg>`,
    );
    explorer.setAttribute("role", "group");
    explorer.setAttribute("aria-label", name);
    explorer.innerHTML = `<div class="panels">${drawings.join("")}</div>
      <div class="controls"></div><p class="readout" aria-live="polite"></p>`;
    return [...explorer.querySelectorAll("svg, .readout")];
  }

  function chanceExplorer(explorer) {
    const { sizes, limit, logPmf } = EXACT_LAWS.rain;
    const [chances, rates, readout] = furnish(explorer, "How rare is a wet period?", [
      "The probability of each share of rainy days, with a line at the chosen share",
      "Minus the logarithm of that probability, divided by N, and its limit",
    ]);
    const shares = Array.from({ length: 21 }, (_, i) => i / 20);
    const s = slider(explorer, "s", shares, 0.5, (value) => format(value, 2));
    const N = slider(explorer, "N", sizes, sizes[0]);

    function draw() {
      const logP = logPmf[N.index];
      const rainy = Math.round(s.value * N.value);
      const law = perDay(logP.map(Math.exp));
      const finite = perDay(logP.map((value) => -value / N.value));
      const tallest = 1.08 * highest(law);
      const mark = (points) => ["dot", [points[rainy], points[rainy]]];
      plot(chances, {
        title: "Chance of each share", yLabel: "probability P", xMax: 1, yMin: 0, yMax: tallest,
        lines: [["accent", [[s.value, 0], [s.value, tallest]]], ["curve", law], mark(law)],
      });
      plot(rates, {
        title: "The same, as a rate per day", yLabel: "−ln P / N", xMax: 1, yMin: 0,
        yMax: 1.05 * highest(finite),
        lines: [["curve", finite], ["limit", perDay(limit)], mark(finite)],
      });
      const exact = limit[Math.round(s.value * (limit.length - 1))];
      readout.innerHTML =
        `Rain on exactly ${rainy} of ${N.value} days: ${oneIn(logP[rainy])}. That is a rate of ` +
        `${format(finite[rainy][1], 3)} per day; the limit is I(s) = ${format(exact, 3)}.`;
    }

    explorer.addEventListener("input", draw);
    draw();
  }

  function tangentExplorer(explorer) {
    const { sizes, limit, logPmf } = EXACT_LAWS.rain;
    const [distribution, tangent, readout] = furnish(explorer, "Slide the tangent", [
      "The distribution of the share of rainy days, as it is and weighted by exp(qS)",
      "The rate function of the rainy days, and its tangent of slope q",
    ]);
    const biases = Array.from({ length: 71 }, (_, i) => (i - 30) / 10);
    const q = slider(explorer, "q", biases, 1, (value) => format(value, 1));
    const N = slider(explorer, "N", sizes, 100);

    function draw() {
      const logP = logPmf[N.index];
      const { logTotal, probabilities } = normalised(logP.map((value, S) => value + q.value * S));
      const [plain, weighted] = [perDay(logP.map(Math.exp)), perDay(probabilities)];
      // For independent days, these two are the same at every N.
      const [mean, scgf] = [meanOf(weighted), logTotal / N.value];
      const line = (s) => [s, q.value * s - scgf];
      const tallest = 1.08 * highest([...plain, ...weighted]);
      plot(distribution, {
        title: "Weighted by exp(qS)", yLabel: "probability of S", xMax: 1, yMin: 0, yMax: tallest,
        lines: [["faint", plain], ["accent", [[mean, 0], [mean, tallest]]], ["curve", weighted]],
      });
      plot(tangent, {
        title: "Tangent of slope q", yLabel: "I(s)", xMax: 1,
        yMin: Math.min(-0.7, -scgf - 0.1), yMax: 1.5,
        lines: [
          ["limit", perDay(limit)],
          ["accent", [line(0), line(1)]],
          ["dot", [line(mean), line(mean)]],
          ["square", [line(0), line(0)]],
        ],
      });
      readout.textContent =
        `The tangent touches at s = μ(q) = ${format(mean, 3)} (dot) and meets the axis at ` +
        `−Ψ(q) = ${format(-scgf, 3)} (square). So I(s) = qs − Ψ(q) = ${format(line(mean)[1], 3)}.`;
    }

    explorer.addEventListener("input", draw);
    draw();
  }

  // The graphs

  function biasExplorer(explorer) {
    const { connectivities, sizes, limit, logPmf } = EXACT_LAWS;
    const biases = Array.from({ length: 2501 }, (_, i) => (i - 1000) / 1000);
    const q = slider(explorer, "q", biases, 0, (value) => format(value, 3));
    const N = slider(explorer, "N", sizes, 400);
    const c = slider(explorer, "c", connectivities, 2);
    const zoom = explorer.querySelector("input[type=checkbox]");
    const [distribution, tangent] = explorer.querySelectorAll("svg");
    const readout = explorer.querySelector(".readout");

    function draw() {
      const logP = logPmf[c.index][N.index];
      const tilted = tilt(logP, q.value);
      const { peak, logTotal, probabilities } = normalised(tilted);
      const [mean, scgf] = [meanOf(perNode(probabilities)), logTotal / N.value];
      const transform = tilted[peak] / N.value;

      const xMax = zoom.checked ? ZOOM : 1;
      const visible = (points) => points.filter(([s]) => s <= xMax);
      // If the peak lies outside the zoom, what is left can be tiny, and gets a unit of its own.
      const logShown = visible(perNode(tilted.map((value) => value - logTotal)));
      const decade = Math.floor(highest(logShown) / Math.LN10);
      const power = decade < -3 ? decade : 0;
      const shown = logShown.map(([s, value]) => [s, Math.exp(value - power * Math.LN10)]);
      const unit = power ? ` / 10${superscript(power)}` : "";
      const tallest = 1.08 * highest(shown);
      plot(distribution, {
        title: mean > xMax ? "Biased distribution: its tail" : "Biased distribution",
        yLabel: `probability of S${unit}`, xMax, yMin: 0, yMax: tallest,
        lines: [["accent", [[mean, 0], [mean, tallest]]], ["curve", shown]],
      });
      const finite = perNode(rate(logP));
      const exact = visible(perNode(limit[c.index]));
      const lowest = Math.min(...visible(finite).map(([, value]) => value));
      const yMax = Math.max(1.25 * highest(exact) + 4 / N.value, 1.8 * lowest);
      plot(tangent, {
        title: "Line of slope q, from below", yLabel: "I(s; N)", xMax, yMin: -0.45 * yMax, yMax,
        lines: [
          ["limit", exact],
          ["curve", visible(finite)],
          ["accent", [[0, -transform], [xMax, q.value * xMax - transform]]],
          ["dot", [finite[peak], finite[peak]]],
        ],
      });
      readout.textContent =
        `Mean μ(q; N) = ${format(mean, 3)}, and Ψ(q; N) = ${format(scgf, 4)}. The line touches ` +
        `at s = ${format(finite[peak][0], 3)} and has the intercept ${format(-transform, 4)}.`;
    }

    explorer.querySelector(".options button").addEventListener("click", () => {
      const peaks = biases.map((bias) => argmax(tilt(logPmf[c.index][N.index], bias)));
      const jumps = peaks.slice(1).map((peak, i) => peak - peaks[i]);
      const before = argmax(jumps);
      // Of the two biases around the jump, take the one at which the peaks are more nearly equal.
      const [low, high] = [before, before + 1].map((i) => {
        const tilted = tilt(logPmf[c.index][N.index], biases[i]);
        return Math.abs(tilted[peaks[before]] - tilted[peaks[before + 1]]);
      });
      q.index = low < high ? before : before + 1;
    });
    explorer.addEventListener("input", draw);
    draw();
  }

  function sizeExplorer(explorer) {
    const { connectivities, sizes, limit, logPmf } = EXACT_LAWS;
    const N = slider(explorer, "N", sizes, 50);
    const c = slider(explorer, "c", connectivities, 2);
    const [rates, differences] = explorer.querySelectorAll("svg");

    function draw() {
      const exact = limit[c.index];
      const curves = logPmf[c.index].map((logP) => perNode(rate(logP)));
      const excess = curves.map((points) =>
        points.map(([s, value]) => [s, value - exact[Math.round(s * exact.length) - 1]]),
      );
      const family = (all) => [...all.map((points) => ["faint", points]), ["curve", all[N.index]]];
      const away = excess[N.index].filter(([s]) => s >= 0.24).map(([, value]) => value);
      plot(rates, {
        title: "Rate function", yLabel: "I(s; N)", xMax: 1, yMin: 0,
        yMax: 1.05 * highest([...perNode(exact), ...curves[0].slice(4)]),
        lines: [...family(curves), ["limit", perNode(exact)]],
      });
      plot(differences, {
        title: "Distance from the limit", yLabel: "I(s; N) − I(s)", xMax: 1,
        yMin: 1.5 * Math.min(0, ...away), yMax: 2.5 * Math.max(...away),
        lines: [...family(excess), ["limit", [[0, 0], [1, 0]]]],
      });
      const [s, distance] = excess[N.index][Math.round(0.4 * N.value) - 1];
      explorer.querySelector(".readout").textContent =
        `At s = ${format(s, 1)}, I(s; N) − I(s) = ${format(distance, 4)}. ` +
        `N times that is ${format(N.value * distance, 2)}.`;
    }

    explorer.addEventListener("input", draw);
    draw();
  }

  Object.assign(EXPLORERS, {
    "explore-chance": chanceExplorer,
    "explore-tangent": tangentExplorer,
    "explore-bias": biasExplorer,
    "explore-size": sizeExplorer,
  });
})();
