// Where the live lab draws each node, in a disc of radius 1: the largest component in the middle,
// and the others around it. Edges pull like springs, and nodes that are close push each other away.
"use strict";

class GraphLayout {
  // Lays out the chain's present graph from scratch.
  constructor(chain) {
    this.chain = chain;
    this.x = new Float64Array(chain.N);
    this.y = new Float64Array(chain.N);
    const order = this.depthFirstOrder();
    const inner = order.filter((node) => this.inLargest(node));
    this.placeOnCircle(inner, 0.6 * this.innerRadius());
    this.placeOnCircle(order.filter((node) => !this.inLargest(node)), 0.5 + this.innerRadius() / 2);
    for (let heat = 0.15; heat > 0.004; heat *= 0.96) this.relax(heat);
  }

  // Of several components that are equally large, one is marked, and it keeps the mark.
  inLargest(node) {
    const { component, S } = this.chain;
    if (component[this.marked]?.size !== S) this.marked = component.findIndex((c) => c.size === S);
    return component[node] === component[this.marked];
  }

  // The largest component gets its share of the disc's area.
  innerRadius() {
    return Math.sqrt(this.chain.S / this.chain.N);
  }

  // On a circle in this order, the branches of a tree do not cross.
  depthFirstOrder() {
    const order = new Set();
    const visit = (node) => {
      if (order.has(node)) return;
      order.add(node);
      this.chain.neighbours[node].forEach(visit);
    };
    this.chain.neighbours.forEach((_, node) => visit(node));
    return [...order];
  }

  placeOnCircle(nodes, radius) {
    nodes.forEach((node, i) => {
      const angle = (2 * Math.PI * i) / nodes.length;
      const wobble = 1 + 0.1 * Math.sin(7 * i); // on a perfect circle, no node would give way
      this.x[node] = radius * wobble * Math.cos(angle);
      this.y[node] = radius * wobble * Math.sin(angle);
    });
  }

  // Moves each node along the force on it, by no more than `heat`.
  relax(heat) {
    const { x, y } = this;
    const { N, edges } = this.chain;
    const spacing = 1.8 / Math.sqrt(N); // between nodes that fill the disc evenly
    const [forceX, forceY] = [new Float64Array(N), new Float64Array(N)];
    function push(a, b, strength) {
      forceX[a] += strength * (x[a] - x[b]);
      forceY[a] += strength * (y[a] - y[b]);
      forceX[b] -= strength * (x[a] - x[b]);
      forceY[b] -= strength * (y[a] - y[b]);
    }
    const reach = (1.8 * spacing) ** 2;
    for (let a = 0; a < N; a++) {
      for (let b = 0; b < a; b++) {
        const square = (x[a] - x[b]) ** 2 + (y[a] - y[b]) ** 2 + 1e-6;
        if (square < reach) push(a, b, 0.05 * (reach / square - 1));
      }
    }
    for (const [a, b] of edges) push(a, b, -0.3);

    const border = this.innerRadius();
    for (let node = 0; node < N; node++) {
      const damping = Math.min(0.7, heat / Math.hypot(forceX[node], forceY[node]));
      x[node] += damping * forceX[node];
      y[node] += damping * forceY[node];
      const radius = Math.hypot(x[node], y[node]) + 1e-9;
      const [least, most] = this.inLargest(node) ? [0, 0.92 * border] : [Math.min(1, border + 0.06), 1];
      const wanted = Math.min(Math.max(radius, least), most);
      const shift = Math.min(Math.max(wanted - radius, -2 * heat), 2 * heat);
      x[node] *= 1 + shift / radius;
      y[node] *= 1 + shift / radius;
    }
  }
}
