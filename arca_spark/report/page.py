"""Puts data, styles, scripts and the chart library into one file that needs no network."""

import json
from collections.abc import Mapping
from importlib import resources
from typing import Any

from jinja2 import Environment
from markupsafe import Markup

_SCRIPTS = ["elements", "charts", "overview", "products", "explanation", "accuracy", "sections", "main"]


def render(data: Mapping[str, Any]) -> str:
    assets = resources.files(__package__) / "assets"
    template = Environment(autoescape=True).from_string((assets / "page.html").read_text("utf-8"))
    # Without a bare "<", no name can end the element that holds the data.
    embedded = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return template.render(
        title=data["title"],
        data=Markup(embedded),
        style=Markup((assets / "page.css").read_text("utf-8")),
        library=Markup((resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")),
        script=Markup("\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)),
    )
