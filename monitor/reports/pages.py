"""Fills in the templates. Every value is escaped unless it is markup of our own."""

from functools import cache
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.reports import wording


def render(template: str, **values: object) -> bytes:
    """Return a whole page in UTF-8."""
    return _environment().get_template(template).render(values).encode(errors="replace")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("monitor.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for style in wording.number, wording.percent, wording.duration, wording.counted:
        environment.filters[style.__name__] = style
    environment.globals.update(version=version("ecg-monitor"), rhythm_names=wording.RHYTHM_NAMES)
    return environment
