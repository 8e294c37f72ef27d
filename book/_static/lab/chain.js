// The live lab's Metropolis chain on graphs, with the same moves as ldcore/models/graph_chain.py.
// It samples graphs with the weight P(graph) exp(qS), where S is the size of the largest component.
"use strict";

// Uniform numbers in [0, 1) from a seed, by Chris Doty-Humphrey's generator sfc32.
function seededRandom(seed) {
  const state = Int32Array.of(0, seed, 0, 1);
  function next() {
    const result = (state[0] + state[1] + state[3]++) | 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = state[2] + (state[2] << 3);
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + result;
    return (result >>> 0) / 2 ** 32;
  }
  for (let i = 0; i < 15; i++) next(); // so that similar seeds part ways
  return next;
}

class GraphChain {
  // Starts from N nodes and no edge. Without a bias, each pair is joined with p = c / (N - 1).
  constructor(N, c, random) {
    const p = c / (N - 1);
    this.N = N;
    this.random = random;
    this.odds = ((p / (1 - p)) * N * (N - 1)) / 2;
    this.q = 0;
    this.S = 1;
    this.edges = [];
    this.neighbours = Array.from({ length: N }, () => []);
    this.component = Array.from({ length: N }, () => ({ size: 1 })); // shared by its nodes
    this.census = new Int32Array(N + 1); // how many components have each size
    this.census[1] = N;
    this.reachedBy = new Float64Array(N); // the number of the last search that reached a node
    this.searches = 0;
  }

  // One move. With equal chance, it proposes to join a random pair or to remove a random edge.
  // Returns what happened, or null if the pair was joined already or there was no edge.
  step() {
    return this.random() < 0.5 ? this.tryToAdd() : this.tryToRemove();
  }

  // With M edges, detailed balance asks for the ratio odds / (M + 1) to add one, and M / odds to
  // remove one. The bias multiplies it by exp(q ΔS).
  decide(kind, a, b, ratio, proposedS) {
    const chance = Math.min(1, ratio * Math.exp(this.q * (proposedS - this.S)));
    const move = { kind, a, b, from: this.S, to: proposedS, chance };
    move.accepted = this.random() < chance;
    if (move.accepted) this.S = proposedS;
    return move;
  }

  tryToAdd() {
    const a = this.pick(this.N);
    const b = (a + 1 + this.pick(this.N - 1)) % this.N;
    if (this.neighbours[a].includes(b)) return null;
    const [left, right] = [this.component[a], this.component[b]];
    const S = left === right ? this.S : Math.max(this.S, left.size + right.size);
    const move = this.decide("add", a, b, this.odds / (this.edges.length + 1), S);
    if (!move.accepted) return move;
    if (left !== right) {
      this.recount(left.size, right.size, +1);
      const smaller = this.cutOff(a, b);
      const larger = this.component[smaller[0]] === left ? right : left;
      larger.size += smaller.length;
      for (const node of smaller) this.component[node] = larger;
    }
    this.link(a, b);
    this.edges.push([a, b]);
    return move;
  }

  // Takes the edge out, sees what that does to S, and puts it back if the move is rejected.
  tryToRemove() {
    if (!this.edges.length) return null;
    const index = this.pick(this.edges.length);
    const [a, b] = this.edges[index];
    this.unlink(a, b);
    const part = this.cutOff(a, b);
    const whole = this.component[a];
    let S = this.S;
    if (part) {
      this.recount(part.length, whole.size - part.length, -1);
      while (this.census[S] === 0) S--;
    }
    const move = this.decide("remove", a, b, this.edges.length / this.odds, S);
    if (!move.accepted) {
      if (part) this.recount(part.length, whole.size - part.length, +1);
      this.link(a, b);
      return move;
    }
    this.edges[index] = this.edges.at(-1);
    this.edges.pop();
    if (part) {
      const piece = { size: part.length };
      whole.size -= part.length;
      for (const node of part) this.component[node] = piece;
    }
    return move;
  }

  // Searches from a and from b in turn. Returns the nodes on the side that ends first, or null if
  // the two searches meet. So it costs no more than twice the smaller side.
  cutOff(a, b) {
    const sides = [[a], [b]];
    const first = (this.searches += 2);
    this.reachedBy[a] = first;
    this.reachedBy[b] = first + 1;
    for (let position = 0; ; position++) {
      for (let side = 0; side < 2; side++) {
        const nodes = sides[side];
        if (position === nodes.length) return nodes;
        for (const next of this.neighbours[nodes[position]]) {
          if (this.reachedBy[next] === first + 1 - side) return null;
          if (this.reachedBy[next] !== first + side) {
            this.reachedBy[next] = first + side;
            nodes.push(next);
          }
        }
      }
    }
  }

  // Two components of these sizes become one (+1), or one becomes these two (-1).
  recount(left, right, change) {
    this.census[left] -= change;
    this.census[right] -= change;
    this.census[left + right] += change;
  }

  link(a, b) {
    this.neighbours[a].push(b);
    this.neighbours[b].push(a);
  }

  unlink(a, b) {
    this.forget(a, b);
    this.forget(b, a);
  }

  forget(node, neighbour) {
    const list = this.neighbours[node];
    list[list.indexOf(neighbour)] = list.at(-1);
    list.pop();
  }

  pick(count) {
    return Math.floor(this.random() * count);
  }
}
