// What the theme leaves undone, on every page.

// MathJax does not break lines, so a formula that is wider than its column is set smaller.

function fitFormula(formula) {
  const math = formula.querySelector("mjx-math");
  math.style.fontSize = "";
  const column = formula.hasAttribute("display") ? formula : formula.closest("p, li, dd, div");
  const [room, width] = [column.clientWidth, math.getBoundingClientRect().width];
  if (room > 0 && width > room) math.style.fontSize = `${Math.floor((98 * room) / width)}%`;
}

function fitFormulas() {
  document.querySelectorAll("article mjx-container:not(table *)").forEach(fitFormula);
}

// A table is stacked if it is too wide, or if it would squeeze sentences into narrow columns.

const LONG_CELL = 24; // characters
const NARROW_COLUMN = 150; // pixels
const LONG_WORD = /\S{12}/;

const isLong = ({ textContent }) => textContent.trim().length > LONG_CELL || LONG_WORD.test(textContent);

function nameColumns(table) {
  const headings = table.tHead?.rows[0].cells ?? [];
  const cells = [...table.querySelectorAll(":scope > tbody > tr > *")];
  const longColumns = new Set(cells.filter(isLong).map((cell) => cell.cellIndex));
  for (const cell of cells) {
    cell.classList.toggle("blank", !cell.textContent.trim());
    cell.classList.toggle("long", longColumns.has(cell.cellIndex));
    const name = Object.assign(document.createElement("span"), { className: "column-name" });
    name.innerHTML = headings[cell.cellIndex]?.innerHTML ?? "";
    cell.prepend(name);
  }
  table.dataset.named = "";
}

function hasNoRoom(table) {
  const room = table.parentNode.clientWidth;
  const squeezed = (cell) => cell.offsetWidth < NARROW_COLUMN && cell.innerText.length > 3 * LONG_CELL;
  return room > 0 && (table.scrollWidth > room + 1 || [...table.querySelectorAll("td")].some(squeezed));
}

function stackTables() {
  const tables = [...document.querySelectorAll("article table")];
  tables.forEach((table) => table.classList.remove("stacked"));
  for (const table of tables.filter(hasNoRoom)) {
    if (!("named" in table.dataset)) nameColumns(table);
    table.classList.add("stacked");
  }
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  const article = document.querySelector("article");
  if (!article) return;
  let width;
  function fit() {
    if (width !== article.clientWidth) stackTables();
    width = article.clientWidth;
    fitFormulas();
  }
  fit();
  // The article changes its size when the window does, and when a closed box is opened.
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(article);
  article.addEventListener("toggle", stackTables, { capture: true });
});

// A solution's title opens the solution, so it must not also be a link to the exercise.
addEventListener("DOMContentLoaded", () => {
  const links = document.querySelectorAll(".dropdown > .admonition-title a");
  links.forEach((link) => link.replaceWith(...link.childNodes));
});

// On a phone the contents are a dialog, which would cover the section that was chosen.
addEventListener("click", (event) => event.target.closest?.("dialog a[href]")?.closest("dialog").close());

// Paper is white, whatever the theme on the screen.
addEventListener("beforeprint", () => {
  const { dataset } = document.documentElement;
  const theme = dataset.theme;
  dataset.theme = "light";
  addEventListener("afterprint", () => (dataset.theme = theme), { once: true });
});
