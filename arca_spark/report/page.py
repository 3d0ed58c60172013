"""Puts data, styles, scripts and the chart library into one file that needs no network."""

import base64
import hashlib
import json
from collections.abc import Mapping
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

from jinja2 import Environment
from markupsafe import Markup


def render(data: Mapping[str, Any]) -> str:
    """The page as HTML. Its policy lets only its own scripts run, and lets nothing be fetched."""
    assets = resources.files(__package__) / "assets"
    template = Environment(autoescape=True).from_string((assets / "page.html").read_text("utf-8"))
    # Without a bare "<", no name can end the element that holds the data.
    embedded = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return template.render(
        title=data["title"],
        data=Markup(embedded),
        # No text within the data can hold the data's own hash.
        nonce=hashlib.sha256(embedded.encode()).hexdigest(),
        style=Markup((assets / "page.css").read_text("utf-8")),
        library=Markup((resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")),
        modules=Markup(json.dumps({"imports": _modules(assets)})),
    )


def _modules(assets: Traversable) -> dict[str, str]:
    """An import map that holds each script as a data URL. Those have no folder, so `./x.js` becomes `report/x.js`."""
    modules = {}
    for script in sorted(assets.iterdir(), key=lambda file: file.name):
        if script.name.endswith(".js"):
            source = script.read_text("utf-8").replace(' from "./', ' from "report/')
            encoded = base64.b64encode(source.encode()).decode()
            modules[f"report/{script.name}"] = f"data:text/javascript;charset=utf-8;base64,{encoded}"
    return modules
