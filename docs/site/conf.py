"""Settings of the manual's site, whose sources are `docs`, `notebooks` and CONTRIBUTING.md."""

import os
import sys
from pathlib import Path

import gprmc

sys.path.insert(0, str(Path(__file__).parent))
os.environ.pop("MPLBACKEND", None)  # the tutorials' kernels draw inline

project, release = "gprmc", gprmc.__version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "notebooks/[0-9]*.ipynb", "CONTRIBUTING.md"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinxcontrib.katex",
    "pages",
    "tutorials",
]

myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "cache", True, 1800
nb_execution_raise_on_error, nb_output_stderr, nb_merge_streams = True, "remove", True
nb_code_prompt_show = "Show the answer's code"

default_role, napoleon_use_ivar, napoleon_use_rtype = "code", True, False
autodoc_typehints, autodoc_member_order, add_module_names = "none", "bysource", False
toc_object_entries_show_parents = "hide"

html_theme, html_title, html_show_copyright, html_copy_source = "furo", "gprmc", False, False
html_static_path, katex_css_path = ["style.css"], "style.css"
katex_options = 'output: "mathml"'  # which needs no fonts from the network
