"""Sphinx settings, and the directive that lists every command's help."""

import sys
from pathlib import Path

import click
from docutils import nodes
from docutils.parsers.rst import Directive

import lce_framework
from lce_framework.cli import main
from lce_plugins import binned, ccr, circle_back, frames, mrds

# These import their classes on first use, and autodoc sees only what is already there.
for plugin in (binned, ccr, circle_back, frames, mrds):
    vars(plugin).update({name: getattr(plugin, name) for name in plugin.__all__})

project = "lce-framework"
author = "The lce-framework contributors"
copyright = f"2026, {author}"
release = lce_framework.__version__

# The last three extensions are the files of those names in this folder.
sys.path.insert(0, str(Path(__file__).parent))
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "figures",
    "live",
    "mathml",
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True


class CommandHelp(Directive):
    def run(self):
        group, sections = click.Context(main, info_name="lce", terminal_width=88), []
        for name in main.list_commands(group):
            command = main.get_command(group, name)
            text = command.get_help(click.Context(command, info_name=name, parent=group))
            section = nodes.section(ids=[f"lce-{name}"])
            section += [
                nodes.title(text=f"lce {name}"),
                nodes.literal_block(text, text, language="text"),
            ]
            sections.append(section)
        return sections


def setup(app):
    app.add_directive("command-help", CommandHelp)
