# Build with `jupyter-book build .`, `make book` or `ldcore build`; see book/publishing.md.
title: Limiting rate functions
author: the ldcore contributors
only_build_toc_files: true
exclude_patterns: [".*"]

repository:
  url: ""  # the repository's GitHub address; it turns on the repository, Colab and Binder buttons
  branch: main

launch_buttons:  # shown once repository.url is set
  notebook_interface: jupyterlab
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com

execute:
  execute_notebooks: "off"  # ldcore's extension executes them, side by side and in every build

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  extra_footer: >-
    An independent companion to Werner and Hartmann,
    <a href="https://arxiv.org/abs/2412.04206">arXiv:2412.04206</a>, and not the authors' code.
    MIT licence. <span class="whole-book"></span>

latex:
  use_jupyterbook_latex: false

bibtex_bibfiles: [book/references.bib]

sphinx:
  recursive_update: true
  config:
    # The whole list, so as to leave out sphinx_thebe, which raises a script error on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - sphinx_exercise
      - ldcore.companion.site.extension
    ldcore:
      preset: paper
    language: en
    html_show_copyright: false
    html_static_path: [book/_static]
    html_css_files: [book.css, explore.css, slides.css]
    html_js_files: [book.js, excerpts.js, slides.js, [explore.js, {defer: defer}]]
    html_favicon: book/_static/favicon.svg
    html_theme_options:
      use_fullscreen_button: false
    togglebutton_open_on_print: false
    myst_heading_anchors: 3
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    napoleon_use_ivar: true
    napoleon_attr_annotations: false
    default_role: literal
