"""Fill the HTML templates. Everything that goes into them is escaped."""

import base64
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined


def render(template: str, package: str, /, **values: Any) -> str:
    """`template` is one of `package`'s, and may extend ours."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("gtlib._support")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template(template).render(**values)


def embedded(png: bytes) -> str:
    return base64.b64encode(png).decode()
