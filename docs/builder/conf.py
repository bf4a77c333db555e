"""Sphinx's settings for the manual. `scripts/docs` builds the site with them."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import sweep

project = "sweep"
release = sweep.__version__

# `pages` is the module beside this file, which puts the site's sources together.
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton", "pages"]

myst_heading_anchors = 4  # links to headings are spelt as on GitHub
myst_enable_extensions = ["colon_fence", "html_image"]
smartquotes_action = "D"  # dashes only, since the prime of a derivative is no quotation mark
highlight_language = "text"

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"sweep {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_use_index = False
html_show_copyright = False
html_show_sphinx = False
html_show_search_summary = False  # excerpts are fetched, which a browser forbids for a site opened from disk
html_theme_options = {"top_of_page_buttons": []}

copybutton_prompt_text = r">>> |\.\.\. |\$ "
copybutton_prompt_is_regexp = True
