"""Build the manual as a site: sphinx-build docs site."""

from asmiga_tune import __version__

project = "asmiga-tune"
copyright = "2026, the asmiga-tune developers"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
