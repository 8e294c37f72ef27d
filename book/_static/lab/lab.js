// The live lab's controls and its clock. explore.md holds its markup.
"use strict";

class Lab {
  static SIZES = [25, 50, 100, 200];
  // In hundredths: fine steps where the jumps are, and coarse ones in the tails.
  static BIASES = Array.from({ length: 351 }, (_, i) => i - 100)
    .filter((k) => Math.abs(k) < 50 || k % 5 === 0)
    .map((k) => k / 100);
  static BATCH = 300; // the samples at each stop of a scan, and after a change while it is paused
  static SAMPLES_PER_FRAME = { run: 6, scan: 30 };
  static SAMPLES_PER_TRACE_POINT = 6;
  static ROUNDS = 300; // of the reweighting, each time that it is drawn
  // The milliseconds of sampling in a frame, and between two drawings or two slow moves.
  static TIME = { work: 8, charts: 120, graph: 900, changedGraph: 150, move: 700 };

  constructor(root) {
    const { format, slider } = Widgets;
    const named = (name) => root.querySelector(`[data-name="${name}"]`);
    this.root = root;
    this.q = slider(root, "q", Lab.BIASES, 0, (value) => format(value, 2));
    this.c = slider(root, "c", EXACT_LAWS.connectivities, 2);
    this.N = slider(root, "N", Lab.SIZES, 200);
    for (const name of ["graph", "trace", "histograms", "rate", "run", "slow", "readout"]) {
      this[name] = named(name);
    }
    this.calm = matchMedia("(prefers-reduced-motion: reduce)");
    this.running = !this.calm.matches;
    this.inView = false;
    this.due = {}; // for each thing that is done now and then, the time at which it is next done
    this.seed = 0;

    root.addEventListener("input", () => this.change());
    this.run.addEventListener("click", () => this.setRunning(!this.running));
    named("scan").addEventListener("click", () => this.startScan());
    named("clear").addEventListener("click", () => this.change(true));
    this.calm.addEventListener("change", () => this.calm.matches && this.setRunning(false));
    new IntersectionObserver((entries) => {
      this.inView = entries.at(-1).isIntersecting;
      this.wake();
    }).observe(root);
    this.change(true);
    this.setRunning(this.running);
  }

  // What the reader does

  change(afresh = false) {
    this.scan = null;
    this.move = null;
    afresh ||= this.N.value !== this.experiment.N || this.c.value !== this.connectivity;
    if (afresh) {
      this.connectivity = this.c.value;
      this.experiment = new Experiment(this.N.value, this.c.value, ++this.seed);
      this.estimate = undefined;
      this.shares = [];
      this.sampled = 0;
      this.sample(Lab.BATCH); // P(S) is normalised where it is largest, so q = 0 comes first
    }
    if (this.q.value !== this.experiment.chain.q) this.experiment.setBias(this.q.value);
    if (!this.running) this.sample(Lab.BATCH);
    this.due.graph = Math.min(this.due.graph ?? 0, performance.now() + Lab.TIME.changedGraph);
    if (afresh || !this.running || this.slow.checked) this.drawAll();
  }

  setRunning(running) {
    this.running = running;
    this.scan = null;
    this.run.textContent = running ? "Pause" : "Run";
    // A screen reader is told of results only while they hold still.
    this.readout.setAttribute("aria-live", running ? "off" : "polite");
    this.drawAll();
    this.wake();
  }

  startScan() {
    this.slow.checked = false;
    this.move = null;
    this.scan = this.experiment.scan(Lab.BIASES, Lab.BATCH);
    this.biasBeforeScan = this.q.index;
    this.readout.setAttribute("aria-live", "off");
    this.readout.textContent = "Scanning…";
    this.wake();
  }

  // For paper: a whole scan, and then a long run at the bias q.
  still(q) {
    this.running = false;
    for (const _ of this.experiment.scan(Lab.BIASES, Lab.BATCH));
    this.q.index = Lab.BIASES.indexOf(q);
    this.sample(20 * Lab.BATCH);
    this.drawAll();
  }

  // The clock. It asks for a frame only while the lab is in view and has something to do.

  wake() {
    if (this.awake || !this.inView || !(this.running || this.scan)) return;
    this.awake = true;
    requestAnimationFrame(() => {
      this.awake = false;
      if (this.scan) this.workFrame();
      else if (this.running && this.slow.checked) this.slowFrame();
      else if (this.running) this.workFrame();
      this.wake();
    });
  }

  workFrame() {
    const end = performance.now() + Lab.TIME.work;
    const most = Lab.SAMPLES_PER_FRAME[this.scan ? "scan" : "run"];
    for (let i = 0; i < most && performance.now() < end; i++) {
      if (!this.scan) this.experiment.sample();
      else if (this.scan.next().done) return this.endScan();
      this.record();
    }
    if (this.calm.matches && !this.running) return; // such a scan shows only its result
    this.q.show(Lab.BIASES.indexOf(this.experiment.chain.q));
    if (this.isDue("graph")) this.drawGraph();
    if (this.isDue("charts")) this.drawCharts(Lab.ROUNDS);
  }

  endScan() {
    this.q.index = this.biasBeforeScan;
    this.setRunning(this.running);
  }

  slowFrame() {
    if (this.isDue("move")) {
      do this.move = this.experiment.chain.step();
      while (!this.move);
      this.extendTrace();
      this.drawCharts(0);
    }
    this.layout.relax(0.008);
    LabDrawing.graph(this.graph, this.layout, this.move);
  }

  isDue(task) {
    if (performance.now() < this.due[task]) return false;
    this.due[task] = performance.now() + Lab.TIME[task];
    return true;
  }

  // Sampling

  sample(count) {
    for (let i = 0; i < count; i++) {
      this.experiment.sample();
      this.record();
    }
  }

  record() {
    if (this.sampled++ % Lab.SAMPLES_PER_TRACE_POINT === 0) this.extendTrace();
  }

  extendTrace() {
    const { S, N } = this.experiment.chain;
    this.shares.push(S / N);
    if (this.shares.length > LabDrawing.TRACE_LENGTH) this.shares.shift();
  }

  // Showing

  drawAll() {
    this.drawGraph();
    this.drawCharts(100 * Lab.ROUNDS);
  }

  drawGraph() {
    this.layout = new GraphLayout(this.experiment.chain);
    LabDrawing.graph(this.graph, this.layout, this.move);
  }

  drawCharts(rounds) {
    const { experiment } = this;
    if (rounds) {
      this.estimate = Reweighting.solve([...experiment.runs.values()], this.estimate, rounds);
    }
    const points = Reweighting.ratePoints(this.estimate, experiment.crossings);
    LabDrawing.trace(this.trace, this.shares);
    LabDrawing.histograms(this.histograms, experiment);
    LabDrawing.rate(this.rate, points, experiment.N, this.connectivity);
    this.readout.innerHTML = this.move ? this.describeMove() : this.describeResult(points);
  }

  describeMove() {
    const { kind, from, to, chance, accepted } = this.move;
    const effect = from === to ? `S would stay ${from}` : `S would go from ${from} to ${to}`;
    return `Proposal: ${kind} the blue edge. ${effect}. The chance to accept that is
      ${Widgets.format(chance, 2)}: <b>${accepted ? "accepted" : "rejected"}</b>.`;
  }

  describeResult(points) {
    const { runs, N } = this.experiment;
    const total = [...runs.values()].reduce((sum, run) => sum + run.total, 0);
    const biases = runs.size === 1 ? "one bias" : `${runs.size} biases`;
    const samples = `${total.toLocaleString("en")} samples at ${biases}.`;
    const [rarest] = points.filter((point) => point.solid).sort((a, b) => b.rate - a.rate);
    if (!rarest) return samples;
    return `${samples} The rarest solid point is S = ${Math.round(rarest.s * N)}, with a chance of
      about ${Widgets.oneIn(-N * rarest.rate, 1)}.`;
  }
}

EXPLORERS["explore-lab"] = (root) => (root.lab = new Lab(root));
