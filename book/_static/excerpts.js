// The excerpts under search results. Sphinx cuts them from all the text of a page, with its menus
// and its LaTeX; here it is handed the article alone, with each formula spelt in plain characters.
"use strict";

addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return; // only the search page has it

  const FURNITURE = `.toctree-wrapper, details.hide, a.download, .explorer, noscript, .eqno`;
  const SIGNS = {
    alpha: "α", beta: "β", gamma: "γ", delta: "δ", epsilon: "ε", varepsilon: "ε", theta: "θ",
    lambda: "λ", mu: "μ", nu: "ν", pi: "π", rho: "ρ", sigma: "σ", tau: "τ", phi: "φ", chi: "χ",
    Gamma: "Γ", Delta: "Δ", Phi: "Φ", Psi: "Ψ", infty: "∞", to: "→", approx: "≈", sim: "~",
    propto: "∝", pm: "±", times: "×", cdot: "·", le: "≤", leq: "≤", ge: "≥", geq: "≥", ne: "≠",
    in: "∈", sum: "Σ", int: "∫", sqrt: "√", partial: "∂", langle: "⟨", rangle: "⟩", dots: "…",
    ldots: "…", ln: "ln", log: "log", exp: "exp", max: "max", min: "min", sup: "sup", lim: "lim",
  };
  const ONLY_STYLE = /^(math..|text|operatorname|left|right|[bB]igg?[lr]?|q?quad)$/;

  // A formula with a command that has no plain spelling is left out, rather than shown wrong.
  function plain(tex) {
    let spelt = true;
    const text = tex
      .replace(/^\s*\\[([]|\\[)\]]\s*$/g, "")
      .replace(/\\([a-zA-Z]+|.)/g, (_, name) => {
        if (/^[,;! ]$/.test(name) || ONLY_STYLE.test(name)) return "";
        spelt &&= name in SIGNS;
        return SIGNS[name];
      })
      .replace(/([_^√])\{([^{}]{2,})\}/g, "$1($2)")
      .replace(/[{}]/g, "");
    return spelt ? text : "…";
  }

  function tidy(root) {
    root.querySelectorAll(FURNITURE).forEach((part) => part.remove());
    root.querySelectorAll(".math").forEach((formula) => formula.replaceWith(plain(formula.textContent)));
  }

  const sphinxText = Search.htmlToText;
  Search.htmlToText = (html, anchor) => {
    const article = new DOMParser().parseFromString(html, "text/html").querySelector("article");
    tidy(article);
    return sphinxText(`<main role="main">${article.innerHTML}</main>`, anchor).replace(/\s+/g, " ");
  };

  // The results' titles can hold formulas too.
  const results = document.querySelector("#search-results");
  new MutationObserver(() => tidy(results)).observe(results, { childList: true, subtree: true });
});
