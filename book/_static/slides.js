// Turns a page that holds <div class="deck"> into slides: its title, and then each section.
"use strict";

addEventListener("DOMContentLoaded", () => {
  const marker = document.querySelector("article .deck");
  if (!marker) return;
  const page = marker.parentNode;
  const root = document.documentElement;
  const make = (tag, className, ...children) => {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...children);
    return made;
  };

  // A slide has a heading, then perhaps a figure with the link to its caption, and then its text.
  function arrange(section) {
    const image = section.querySelector(":scope > img");
    const figure = image ? [make("div", "slide-figure", image.nextElementSibling, image)] : [];
    const text = make("div", "slide-text", ...section.querySelectorAll(":scope > :not(h1, h2)"));
    section.append(...figure, text);
    section.classList.add("slide");
    section.tabIndex = -1;
    const markWide = () => section.classList.toggle("wide", image.naturalWidth > 2 * image.naturalHeight);
    image?.decode().then(markWide);
    return section;
  }

  const cover = make("section", "cover", ...page.querySelectorAll(":scope > :not(section, .deck)"));
  marker.after(cover);
  page.classList.add("slides");
  const slides = [...page.querySelectorAll(":scope > section")].map(arrange);
  slides.forEach((slide, i) => (slide.dataset.number = `${i + 1} / ${slides.length}`));
  marker.innerHTML = `<button type="button">Present</button>
    <button type="button">Print</button>
    <button type="button" aria-label="Previous slide">←</button>
    <button type="button" aria-label="Next slide">→</button>
    <button type="button">Leave</button>`;
  const [present, paper, previous, next, leave] = marker.children;

  let current = 0;
  const presenting = () => root.classList.contains("presenting");

  // The address names the slide, so that Back from a link returns to it.
  function show(index) {
    current = Math.min(Math.max(index, 0), slides.length - 1);
    root.classList.add("presenting");
    slides.forEach((slide, i) => slide.classList.toggle("current", i === current));
    slides[current].focus({ preventScroll: true });
    history.replaceState(null, "", `#slide-${current + 1}`);
  }

  function stop() {
    if (!presenting()) return;
    root.classList.remove("presenting");
    history.replaceState(null, "", location.href.split("#")[0]);
    if (document.fullscreenElement) document.exitFullscreen();
    present.focus({ preventScroll: true });
    slides[current].scrollIntoView({ block: "center", behavior: "instant" });
  }

  present.addEventListener("click", () => {
    show(current);
    root.requestFullscreen?.().catch(() => {}); // if that is refused, the slides fill the window
  });
  paper.addEventListener("click", () => print());
  previous.addEventListener("click", () => show(current - 1));
  next.addEventListener("click", () => show(current + 1));
  leave.addEventListener("click", stop);
  document.addEventListener("fullscreenchange", () => document.fullscreenElement || stop());

  const STEPS = {
    ArrowRight: 1, ArrowDown: 1, PageDown: 1, " ": 1, End: Infinity,
    ArrowLeft: -1, ArrowUp: -1, PageUp: -1, Home: -Infinity,
  };
  addEventListener("keydown", (event) => {
    if (!presenting() || event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key === "Escape") return stop();
    if (!(event.key in STEPS) || (event.key === " " && event.target.matches("button"))) return;
    event.preventDefault();
    show(current + STEPS[event.key]);
  });

  const asked = location.hash.match(/^#slide-(\d+)$/);
  if (asked) show(asked[1] - 1);
});
