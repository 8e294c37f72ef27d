// The chart and the slider that the explorers and the live lab are made of.
"use strict";

const Widgets = (() => {
  const BOX = { width: 340, height: 242, left: 73, right: 328, top: 22, bottom: 196 };
  const MOST_TICK_CHARACTERS = 20; // along the horizontal axis; more would touch

  const format = (x, digits) => x.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
  const highest = (points) => Math.max(...points.map(([, y]) => y));

  // "one in 2,200" or "one in 3.1 × 10<sup>24</sup>", as HTML, to so many significant figures.
  function oneIn(logP, figures = 2) {
    const odds = Number(Math.exp(-logP).toPrecision(figures));
    if (odds < 1e9) return `one in ${odds.toLocaleString("en")}`;
    const [digits, power] = odds.toExponential(figures - 1).split("e+");
    return `one in <span class="odds">${digits} × 10<sup>${power}</sup></span>`;
  }

  // Drawing

  function ticks(low, high, most = 6) {
    const rough = (high - low) / most;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = [1, 2, 5, 10].map((m) => m * power).find((candidate) => candidate >= rough);
    const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
    const found = [];
    for (let k = Math.ceil(low / step); k * step <= high + 1e-9; k++) {
      found.push([k * step, format(k * step, digits)]);
    }
    return found;
  }

  function horizontalTicks(high) {
    const found = ticks(0, high);
    const characters = found.map(([, name]) => name).join("").length;
    return characters > MOST_TICK_CHARACTERS ? ticks(0, high, 4) : found;
  }

  // `lines` and `circles` hold pairs of a CSS class and a list of points. The horizontal axis is s,
  // unless it is given an `xLabel`, and then it has no ticks.
  function plot(svg, { title, xLabel, yLabel, xMax, yMin, yMax, lines, circles = [] }) {
    const { width, height, left, right, top, bottom } = BOX;
    const x = (value) => (left + (value / xMax) * (right - left)).toFixed(1);
    const y = (value) => (bottom - ((value - yMin) / (yMax - yMin)) * (bottom - top)).toFixed(1);
    const path = (style, d) => `<path class="${style}" d="${d}"/>`;
    const circle = ([a, b]) => `M${x(a)} ${y(b)}m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0`;
    const text = (content, atX, atY, anchor = "middle", turn = 0) =>
      `<text transform="translate(${atX} ${atY}) rotate(${turn})" dy="0.35em"
        text-anchor="${anchor}">${content}</text>`;
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    svg.innerHTML = [
      `<clipPath id="${svg.id}-frame"><rect x="${left - 4}" y="${top}"
        width="${right - left + 8}" height="${bottom - top + 4}"/></clipPath>`,
      ...(xLabel ? [] : horizontalTicks(xMax)).map(
        ([at, name]) => path("axis", `M${x(at)} ${bottom}v4`) + text(name, x(at), bottom + 17),
      ),
      ...ticks(yMin, yMax).map(
        ([at, name]) => path("grid", `M${left} ${y(at)}H${right}`) + text(name, left - 6, y(at), "end"),
      ),
      path("axis", `M${left} ${top}V${bottom}H${right}`),
      text(title, (left + right) / 2, 9),
      text(xLabel ?? "s = S / N", (left + right) / 2, xLabel ? bottom + 17 : height - 8),
      text(yLabel, 8, (top + bottom) / 2, "middle", -90),
      `<g clip-path="url(#${svg.id}-frame)">`,
      ...circles.map(([style, points]) => path(style, points.map(circle).join(""))),
      ...lines.map(([style, points]) =>
        path(style, `M${points.map(([a, b]) => `${x(a)} ${y(b)}`).join("L")}`),
      ),
      "</g>",
    ].join("");
  }

  // Controls

  // Adds a slider over `values`, with buttons for single steps, which a finger cannot drag.
  // Without autocomplete="off", going Back would move the slider and tell no script.
  function slider(explorer, name, values, start, spell = String) {
    const id = `${explorer.id}-${name}`;
    const row = document.createElement("div");
    row.className = "control";
    row.innerHTML = `<label for="${id}"><i>${name}</i> = <span></span></label>
      <button type="button" aria-label="Decrease ${name}" tabindex="-1">−</button>
      <input type="range" id="${id}" aria-label="${name}" autocomplete="off"
        min="0" max="${values.length - 1}">
      <button type="button" aria-label="Increase ${name}" tabindex="-1">+</button>`;
    explorer.querySelector(".controls").append(row);
    const input = row.querySelector("input");
    const control = {
      get index() { return input.valueAsNumber; },
      get value() { return values[this.index]; },
      set index(index) {
        this.show(index);
        input.dispatchEvent(new Event("input", { bubbles: true }));
      },
      // Moves the slider without an event.
      show(index) {
        input.value = index;
        label();
      },
    };
    function label() {
      row.querySelector("span").textContent = spell(control.value);
      input.setAttribute("aria-valuetext", spell(control.value));
    }
    input.addEventListener("input", label);
    const [less, more] = row.querySelectorAll("button");
    less.addEventListener("click", () => (control.index -= 1));
    more.addEventListener("click", () => (control.index += 1));
    control.show(values.indexOf(start));
    return control;
  }

  return { format, highest, oneIn, plot, slider };
})();
