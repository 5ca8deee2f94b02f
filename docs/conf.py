"""Settings for Sphinx, which `make docs` runs on the repository's Markdown."""

from importlib import metadata

project = "corral"
release = metadata.version("corral")
extensions = ["myst_parser"]
root_doc = "docs/contents"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/contents.rst", "examples/README.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 4
highlight_language = "text"
html_theme = "furo"
html_show_copyright = False
