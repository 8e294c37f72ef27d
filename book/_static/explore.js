// Starts the figures that move: each element of the class "explorer". Every page loads this file,
// and only a page with such an element loads the rest. They are plain scripts, because a browser
// refuses modules when the site is opened without a server.
"use strict";

// For the id of each explorer, the function that brings it to life. The scripts below fill it in.
const EXPLORERS = {};

const startExplorers = (() => {
  const here = document.currentScript.src;
  // The build writes explore-data.js, which defines EXACT_LAWS: see companion/site/explorers.py.
  const SLIDERS = ["explore-data", "explore/widgets", "explore/sliders"];
  const LAB = ["chain", "experiment", "reweight", "layout", "drawing", "lab"].map((n) => `lab/${n}`);

  function load(name) {
    const script = document.createElement("script");
    Object.assign(script, { src: new URL(`${name}.js`, here), async: false }); // they run in order
    document.head.append(script);
    return new Promise((onload, onerror) => Object.assign(script, { onload, onerror }));
  }

  return async () => {
    const present = [...document.querySelectorAll(".explorer")];
    if (!present.length) return;
    await Promise.all([...SLIDERS, ...(document.querySelector("#explore-lab") ? LAB : [])].map(load));
    present.forEach((explorer) => EXPLORERS[explorer.id](explorer));
  };
})();

startExplorers();
