// Run by pdf.py on the landing page: turns it into the whole book.

const SCREEN_ONLY =
  "script, noscript, .headerlink, .toctree-wrapper, details.hide, .screen-only, a.download";
const BIAS_AT_THE_JUMP = -0.13; // where the live lab is shown

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The book's pages in order, as the sidebar lists them: {address, title, part, key}. */
function listPages() {
  const landing = { address: location.href, title: "Introduction", part: "" };
  const chapters = [...document.querySelectorAll(".bd-sidebar-primary .caption + ul > li > a")]
    .map((link) => ({
      address: link.href,
      title: link.textContent.trim(),
      part: link.closest("ul").previousElementSibling.textContent.trim(),
    }));
  return [landing, ...chapters].map((page, number) => ({ ...page, key: `p${number}` }));
}

/** A page's text, with ids that no other page has, and links that stay inside the PDF. */
function readPage(page, html, keys) {
  const article = new DOMParser().parseFromString(html, "text/html").querySelector("article");
  article.querySelectorAll(".sweep-tables").forEach((list) => list.closest("section").remove());
  article.querySelectorAll(SCREEN_ONLY).forEach((part) => part.remove());
  article.querySelectorAll("details").forEach((box) => (box.open = true));
  article.querySelectorAll(".dropdown").forEach((box) => box.classList.remove("dropdown"));
  const named = article.querySelectorAll("[id]:not(.explorer, .explorer *)"); // scripts need those
  named.forEach((part) => (part.id = `${page.key}-${part.id}`));
  for (const image of article.querySelectorAll("img")) {
    image.src = new URL(image.getAttribute("src"), page.address);
  }
  for (const link of article.querySelectorAll("a[href]")) {
    const target = new URL(link.getAttribute("href"), page.address);
    const key = keys.get(target.href.split("#")[0]);
    if (key) link.href = `#${key}${target.hash.replace("#", "-")}`;
    else if (target.protocol === "file:") link.replaceWith(...link.childNodes);
  }
  return element("div", { id: page.key, className: "chapter" }, ...article.childNodes);
}

function moveSolutions(chapters) {
  const appendix = element("div", { id: "solutions", className: "chapter" });
  for (const chapter of chapters) {
    const solutions = chapter.querySelectorAll(".solution");
    const title = chapter.querySelector("h1").textContent;
    if (solutions.length) appendix.append(element("h2", {}, title), ...solutions);
  }
  appendix.prepend(element("h1", {}, "Solutions"));
  return appendix;
}

function listContents(entries) {
  const contents = element("div", { id: "contents", className: "chapter" });
  contents.append(element("h1", {}, "Contents"));
  entries.forEach(({ key, title, part }, position) => {
    if (part && part !== entries[position - 1]?.part) contents.append(element("p", {}, part));
    const link = element("a", key ? { href: `#${key}` } : {}, title, element("span", {}, "0"));
    contents.append(link);
  });
  return contents;
}

function titlePage() {
  const lines = [
    document.querySelector(".extra_footer")?.textContent.replace("The whole book as a PDF.", ""),
    document.querySelector(".bd-header-announcement")?.textContent,
    "The website also has the live lab, the sliders, the slides, the code that draws the figures, " +
      "the numbers behind them, and a page for each run of the sweep.",
  ];
  document.title = document.querySelector(".logo__title").textContent.trim();
  const paragraphs = lines.filter(Boolean).map((line) => element("p", {}, line));
  return element("div", { id: "title-page" }, element("div", {}, document.title), ...paragraphs);
}

async function typeset() {
  await window.MathJax?.startup?.promise;
  if (!window.MathJax?.typesetPromise) {
    window.MathJax = { options: { processHtmlClass: "math|output_area" } };
    const script = element("script", { src: "../_static/mathjax/tex-chtml.js" });
    await new Promise((loaded) => document.head.append(Object.assign(script, { onload: loaded })));
    await MathJax.startup.promise;
  }
  await MathJax.typesetPromise();
  document.querySelectorAll("mjx-assistive-mml").forEach((copy) => copy.remove());
}

/** Scale down the tables that are wider than the page. */
function fitTables() {
  const tables = [...document.querySelectorAll("table")];
  const ratios = tables.map((table) => table.parentNode.clientWidth / table.scrollWidth);
  tables.forEach((table, i) => ratios[i] < 1 && (table.style.zoom = 0.99 * ratios[i]));
}

async function assembleBook(texts, sheets) {
  const pages = listPages();
  const keys = new Map(pages.map((page) => [page.address, page.key]));
  const chapters = pages.map((page) => readPage(page, texts[page.address], keys));
  const contents = listContents([
    ...pages,
    { key: "solutions", title: "Solutions", part: "Appendix" },
    ...sheets.map((title) => ({ title, part: "Appendix" })),
  ]);
  const parts = [titlePage(), contents, ...chapters, moveSolutions(chapters)];
  const book = element("article", { className: "bd-article" }, ...parts);
  document.documentElement.dataset.theme = "light";
  document.body.replaceChildren(element("div", { className: "bd-content" }, book));
  await startExplorers();
  document.querySelector("#explore-lab")?.lab.still(BIAS_AT_THE_JUMP);
  await typeset();
  await Promise.all([...document.images].map((image) => image.decode().catch(() => {})));
  await document.fonts.ready;
  fitFormulas();
  fitTables();
}

/**
 * Fill in the contents, given each target's page, the number of pages, and that of each sheet.
 * Returns each title with its page. Pages count from 0.
 */
function numberContents(positions, length, sheetLengths) {
  return [...document.querySelectorAll("#contents a")].map((link) => {
    const page = link.hash ? positions[link.hash.slice(1)] : length;
    if (!link.hash) length += sheetLengths.shift();
    link.lastChild.textContent = page + 1;
    return [link.firstChild.textContent, page];
  });
}
