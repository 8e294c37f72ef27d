// What the live lab records: one chain, and a histogram of S for each bias that it has run at.
"use strict";

class Experiment {
  static SWEEPS_PER_SAMPLE = 4; // a sweep is N moves
  static BURN_IN = 25; // the samples that are thrown away after a change of bias

  constructor(N, c, seed) {
    this.N = N;
    this.chain = new GraphChain(N, c, seededRandom(seed));
    this.runs = new Map(); // for each q that has samples: {q, counts, total}
    this.crossings = new Float64Array(N); // how often a run has passed between S and S + 1
    this.setBias(0);
  }

  setBias(q) {
    this.chain.q = q;
    this.toDiscard = Experiment.BURN_IN;
  }

  // The run at the present bias. It is undefined until it has a sample.
  get run() {
    return this.runs.get(this.chain.q);
  }

  sample() {
    const { chain, N } = this;
    const before = chain.S;
    for (let move = 0; move < Experiment.SWEEPS_PER_SAMPLE * N; move++) chain.step();
    if (this.toDiscard-- > 0) return;
    if (!this.run) this.runs.set(chain.q, { q: chain.q, counts: new Float64Array(N + 1), total: 0 });
    this.run.counts[chain.S]++;
    this.run.total++;
    for (let S = Math.min(before, chain.S); S < Math.max(before, chain.S); S++) this.crossings[S]++;
  }

  // Steps through the increasing list `biases`, from 0 down and then from 0 up. It takes at least
  // `samples` at each stop. Yields after each, so that the caller can spread the work over frames.
  *scan(biases, samples) {
    const downwards = biases.filter((q) => q <= 0).reverse();
    const upwards = biases.filter((q) => q >= 0);
    for (const ladder of [downwards, upwards]) {
      let reach = 0;
      for (const q of ladder) {
        if (Math.abs(q) < reach && q !== ladder.at(-1)) continue;
        this.setBias(q);
        for (let i = 0; i < Experiment.BURN_IN + samples; i++) yield this.sample();
        // A wide histogram takes the chain longer to cross.
        const { spread } = Experiment.moments(this.run);
        for (let i = samples; i < (samples * spread) / 10; i++) yield this.sample();
        // A step of 1 / spread in q moves the mean of S by one spread, which leaves a wide overlap.
        reach = Math.abs(q) + Math.min(0.3, 0.8 / spread);
      }
    }
  }

  static moments({ counts, total }) {
    const mean = counts.reduce((sum, count, S) => sum + count * S, 0) / total;
    const variance = counts.reduce((sum, count, S) => sum + count * (S - mean) ** 2, 0) / total;
    return { mean, spread: Math.sqrt(variance) };
  }
}
