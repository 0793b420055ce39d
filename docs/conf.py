"""Sphinx settings. The manual is built, and can be read, without a network."""

import os
import sys
from pathlib import Path

from numpydoc.xref import DEFAULT_LINKS

import impulsive_ctrl

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
# The tutorials' kernels inherit this setting, and any backend but their own drops every plot.
os.environ.pop("MPLBACKEND", None)

project = "impulsive-ctrl"
release = impulsive_ctrl.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx-mathjax-offline",
    "short_names",
    "tutorial_checks",
]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_show_tb = True
nb_merge_streams = True
nb_output_stderr = "warn"

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
# The default links lead to other manuals, and resolving them needs a network.
numpydoc_xref_aliases = {name: name for name in DEFAULT_LINKS}
numpydoc_xref_ignore = {"and", "of", "optional", "or"}

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
