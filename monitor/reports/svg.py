"""SVG elements as markup that is safe to put in a page. Lengths are millimetres."""

from collections.abc import Iterable

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

INK, FAINT = "#16202a", "#5b6773"


def element(name: str, content: str | Iterable[str] = "", /, **attributes: str | float) -> Markup:
    """Return an element. Text is escaped, and `stroke_width` becomes `stroke-width`."""
    written = Markup().join(
        Markup(' {}="{}"').format(key.replace("_", "-"), _value(value))
        for key, value in attributes.items()
    )
    inside = content if isinstance(content, str) else Markup().join(content)
    return Markup("<{0}{1}>{2}</{0}>").format(name, written, inside)


def picture(width: float, height: float, title: str, parts: Iterable[str]) -> Markup:
    """Return a picture that prints at its stated size. `title` is for screen readers."""
    return element(
        "svg",
        parts,
        width=f"{width:g}mm",
        height=f"{height:g}mm",
        viewBox=f"0 0 {width:g} {height:g}",
        role="img",
        aria_label=title,
    )


def text(
    x: float, y: float, words: str, anchor: str = "start", fill: str = FAINT, size: float = 2.5
) -> Markup:
    """Return words whose baseline is at `y`."""
    return element("text", words, x=x, y=y, text_anchor=anchor, fill=fill, font_size=size)


def stroke(path: str, colour: str, width: float) -> Markup:
    """Return a path drawn as a line."""
    return element(
        "path", d=path, fill="none", stroke=colour, stroke_width=width, stroke_linejoin="round"
    )


def polyline(x: ArrayLike, y: ArrayLike) -> str:
    """Return the path through these points, broken wherever `y` is not finite."""
    steps, drawing = [], False
    for across, down in zip(np.asarray(x).tolist(), np.asarray(y).tolist(), strict=True):
        if finite := -np.inf < down < np.inf:
            steps.append(f"{' ' if drawing else 'M'}{across:.2f},{down:.2f}")
        drawing = finite
    return "".join(steps)


def box(left: float, top: float, width: float, height: float) -> str:
    """Return the path around a rectangle."""
    return f"M{left:.2f},{top:.2f}h{width:.2f}v{height:.2f}h{-width:.2f}z"


def _value(value: str | float) -> str:
    return value if isinstance(value, str) else f"{round(value, 2):g}"
