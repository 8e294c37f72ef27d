// The live lab's four panels, as SVG. This is the only part of the lab that sees the exact law.
"use strict";

const LabDrawing = (() => {
  const { format, highest, plot } = Widgets;
  const TRACE_LENGTH = 250;
  const LEGEND = `<circle class="solid" cx="160" cy="32" r="2.5"/>
    <circle class="hollow" cx="160" cy="50" r="2.5"/>
    <path class="limit" d="M149 68h21"/>
    <text x="176" y="36">measured</text>
    <text x="176" y="54">too little data</text>
    <text x="176" y="72">exact</text>`;

  // `move` is the chain's last move, if it is to be shown.
  function graph(svg, layout, move) {
    const { N, S, edges } = layout.chain;
    const at = (node) =>
      `${(170 + 160 * layout.x[node]).toFixed(1)} ${(131 + 104 * layout.y[node]).toFixed(1)}`;
    const line = ([a, b]) => `M${at(a)}L${at(b)}`;
    const dot = (node) => `M${at(node)}h0`;
    const part = (style, largest) => {
      const belongs = (node) => layout.inLargest(node) === largest;
      const lines = edges.filter(([a]) => belongs(a)).map(line);
      const dots = [...Array(N).keys()].filter(belongs).map(dot);
      return `<path class="edges ${style}" d="${lines.join("")}"/>
        <path class="nodes ${style}" stroke-width="${16 / N ** 0.25}" d="${dots.join("")}"/>`;
    };
    const proposal = move ? `<path class="move ${move.kind}" d="${line([move.a, move.b])}"/>` : "";
    svg.setAttribute("viewBox", "0 0 340 242");
    svg.innerHTML = `<text x="170" y="9" dy="0.35em" text-anchor="middle">1. The graph:
      S = ${S} of ${N} nodes</text><g>${part("rest", false)}${part("largest", true)}${proposal}</g>`;
  }

  function trace(svg, shares) {
    plot(svg, {
      title: "2. The chain, as it runs", xLabel: "time", yLabel: "s = S / N",
      xMax: TRACE_LENGTH, yMin: 0, yMax: 1.02,
      lines: [["trace", shares.map((s, time) => [time, s])]],
    });
  }

  // Each histogram is scaled to its highest bar, or the narrow ones would dwarf the wide ones.
  function outline({ counts }) {
    const N = counts.length - 1;
    const width = Math.ceil(N / 50); // of a bar, in values of S
    const bars = Array.from({ length: N / width }, (_, bar) =>
      counts.slice(1 + bar * width, 1 + (bar + 1) * width).reduce((sum, count) => sum + count),
    );
    const tallest = Math.max(...bars);
    const edge = (bar) => (0.5 + bar * width) / N;
    const [first, end] = [bars.findIndex(Boolean), bars.findLastIndex(Boolean) + 1];
    const tops = bars.flatMap((count, bar) => [bar, bar + 1].map((i) => [edge(i), count / tallest]));
    return [[edge(first), 0], ...tops.slice(2 * first, 2 * end), [edge(end), 0]];
  }

  function histograms(svg, { runs, run, chain }) {
    const earlier = [...runs.values()].filter((other) => other !== run);
    plot(svg, {
      title: `3. Histograms, now at q = ${format(chain.q, 2)}`, yLabel: "count / highest count",
      xMax: 1, yMin: 0, yMax: 1.05,
      lines: [
        ...earlier.map((other) => ["earlier", outline(other)]),
        ...(run ? [["present", outline(run)]] : []),
      ],
    });
  }

  function rate(svg, points, N, c) {
    const { connectivities, sizes, logPmf } = EXACT_LAWS;
    const logP = logPmf[connectivities.indexOf(c)][sizes.indexOf(N)];
    const exact = logP.map((value, i) => [(i + 1) / N, -value / N]);
    const where = (solid) => points.filter((p) => p.solid === solid).map((p) => [p.s, p.rate]);
    plot(svg, {
      title: "4. All histograms, reweighted", yLabel: "I(s; N)", xMax: 1, yMin: 0,
      yMax: 1.3 * highest(exact.filter(([s]) => s >= 0.04)),
      circles: [["hollow", where(false)], ["solid", where(true)]],
      lines: [["limit", exact]],
    });
    svg.insertAdjacentHTML("beforeend", LEGEND);
  }

  return { TRACE_LENGTH, graph, trace, histograms, rate };
})();
