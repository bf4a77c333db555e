"""The page's HTML, styles and scripts, which are files beside this one. Every value in a template is escaped."""

from __future__ import annotations

import base64
from functools import cache
from importlib import resources
from typing import Any

from bokeh.models import Div, InlineStyleSheet
from jinja2 import Environment, StrictUndefined


@cache
def text_of(file: str) -> str:
    """Read one of the page's files."""
    return resources.files(__package__).joinpath(file).read_text("utf-8")


def page_template() -> Any:
    """Return the template of the whole page, which extends Bokeh's."""
    return text_of("page.html")


@cache
def _fragments() -> Any:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.from_string(text_of("fragments.html")).module


def render(fragment: str, *arguments: Any) -> str:
    """Fill in one of the macros of fragments.html."""
    return str(getattr(_fragments(), fragment)(*arguments))


def stylesheet() -> InlineStyleSheet:
    """Make the styles of one tab's widgets. Each widget must be given them, since it has its own shadow root."""
    return InlineStyleSheet(css=text_of("widgets.css"))


def text_block(sheet: InlineStyleSheet, name: str | None = None, text: str = "") -> Div:
    """Make a place on the page for text from `render`."""
    return Div(name=name, text=text, disable_math=True, stylesheets=[sheet], margin=0, sizing_mode="stretch_width")
