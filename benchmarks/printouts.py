"""Draws 12-lead records as scanned printouts, in random styles, with Pillow or with matplotlib.

The two renderers share only the page's geometry: each has its own lines, joins and lettering.
"""

import io
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from PIL import Image, ImageDraw, ImageFilter, ImageFont

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
HEADER = "ID 0042   Female, 61 years   Vent. rate 72 bpm   PR 160 ms   QRS 90 ms   Unconfirmed"
GRIDS = (  # the colours of the 1 mm and 5 mm lines
    ((255, 205, 205), (240, 130, 130)),
    ((250, 170, 170), (230, 40, 40)),
    ((255, 220, 180), (245, 150, 70)),
    ((195, 230, 200), (90, 180, 110)),
    ((200, 220, 250), (110, 150, 225)),
    ((220, 220, 220), (160, 160, 160)),
    ((185, 185, 185), (105, 105, 105)),
)
LAYOUTS = (
    ("3x4", ()),
    ("3x4", ("II",)),
    ("3x4", ("V1",)),
    ("3x4", ("II", "V5")),
    ("3x4", ("V1", "II", "V5")),
    ("6x2", ()),
    ("6x2", ("II",)),
    ("12x1", ()),
)


@dataclass(frozen=True)
class Style:
    """How a page is printed and scanned. Lengths are in mm."""

    renderer: str = "pillow"
    layout: str = "3x4"
    strips: tuple[str, ...] = ("II",)
    dpi: float = 200
    speed: float = 25
    gain: float = 10
    pitch: float = 35
    left: float = 20
    top: float = 25
    border: float = 0  # blank paper around the grid
    frame: bool = False
    grid: tuple = GRIDS[0]
    grid_widths: tuple[float, float] = (0.1, 0.2)
    ink: tuple[int, int, int] = (0, 0, 0)
    pen: float = 0.28
    smooth: int = 2  # Pillow draws this many times larger
    cap: str = "round"  # matplotlib's line ends
    pulse: str = "left"
    pulse_tail: float = 1
    pulse_gap: float = 1
    separator: str = "none"
    column_gap: float = 0
    font: str = "DejaVuSans.ttf"
    font_size: float = 3.5
    label_at: tuple[float, float] = (1, -7)
    header: bool = True
    skew: float = 0
    surround: int = 255
    blur: float = 0
    noise: float = 0
    quality: int = 80


def random_style(rng, **fixed):
    """Return a style drawn from `rng`, apart from the fields in `fixed`."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    layout, strips = pick(*LAYOUTS)
    layout, strips = fixed.get("layout", layout), fixed.get("strips", strips)
    pitch = rng.uniform(*{"3x4": (25, 42), "6x2": (20, 30), "12x1": (15, 25)}[layout])
    on_grid = pick(round, float)
    chosen = {
        "renderer": pick("pillow", "matplotlib"),
        "layout": layout,
        "strips": strips,
        "pitch": on_grid(pitch),
        "left": on_grid(rng.uniform(15, 25)),
        "top": on_grid(rng.uniform(25, 40)),
        "border": pick(0, 0, 5, 12),
        "frame": pick(False, False, True),
        "grid": pick(*GRIDS),
        "grid_widths": (rng.uniform(0.06, 0.13), rng.uniform(0.13, 0.27)),
        "ink": pick((0, 0, 0), (0, 0, 0), (40, 40, 40), (20, 25, 110)),
        "pen": rng.uniform(0.16, 0.42),
        "smooth": pick(1, 2, 3),
        "cap": pick("round", "butt", "projecting"),
        "pulse": pick("left", "left", "left", "right", "none"),
        "pulse_tail": pick(0, 1, 2),
        "pulse_gap": pick(0, 1, 2),
        "separator": pick("none", "none", "bar", "ticks", "gap", "joined"),
        "column_gap": pick(0, 0, 0, 0, 0, 3),
        "font": pick("DejaVuSans.ttf", "DejaVuSerif-Bold.ttf", "STIXGeneral.ttf", "cmtt10.ttf"),
        "font_size": rng.uniform(2.8, 4.8),
        "label_at": (rng.uniform(0, 3), pick(-9, -6, -4, 6, 8)),
        "header": pick(True, True, False),
        "skew": rng.uniform(-3, 3),
        "surround": pick(255, 255, 235, 30),
        "blur": pick(0, 0, 0.6),
        "noise": pick(0, 3, 6),
        "quality": int(rng.integers(50, 91)),
    }
    return Style(**chosen | fixed)


@dataclass
class Page:
    """What to draw, in mm from the top left, and which samples that shows."""

    width: float
    height: float
    printed: np.ndarray
    lines: list = field(default_factory=list)  # x, y, width, colour
    texts: list = field(default_factory=list)  # x, y, words


def scan(mv, fs, style, seed=0):
    """Return a JPEG of the (samples, 12) record, and which of its samples are printed."""
    page = _compose(mv, fs, style)
    image = {"pillow": _with_pillow, "matplotlib": _with_matplotlib}[style.renderer](page, style)
    fill = (style.surround,) * 3
    image = image.rotate(style.skew, Image.Resampling.BICUBIC, expand=True, fillcolor=fill)
    if style.blur:
        image = image.filter(ImageFilter.GaussianBlur(style.blur))
    grain = np.random.default_rng(seed).standard_normal((image.height, image.width, 1), np.float32)
    noisy = np.clip(np.asarray(image) + style.noise * grain, 0, 255).astype(np.uint8)
    file = io.BytesIO()
    Image.fromarray(noisy).save(file, "JPEG", quality=style.quality)
    return file.getvalue(), page.printed


def _compose(mv, fs, style):
    count, columns = map(int, style.layout.split("x"))
    rows = [LEADS[row::count] for row in range(count)] + [(name,) for name in style.strips]
    left, top = style.border + style.left, style.border + style.top
    right = left + len(mv) / fs * style.speed + (columns - 1) * style.column_gap
    bottom = top + (len(rows) - 1) * style.pitch
    page = Page(right + 15 + style.border, bottom + 25 + style.border, np.zeros(mv.shape, bool))
    _rule(page, style)
    for number, names in enumerate(rows):
        base = top + number * style.pitch
        _row(page, mv, fs, names, left, base, style)
        _pulse(page, left, right, base, style)
    if style.header:
        page.texts += [(left, style.border + 6, HEADER), (left, style.border + 11, "Sinus rhythm")]
        page.texts.append((left, bottom + 22, f"{style.speed:g} mm/s   {style.gain:g} mm/mV"))
    return page


def _rule(page, style):
    near, right, bottom = style.border, page.width - style.border, page.height - style.border
    for step, width, colour in zip((1, 5), style.grid_widths, style.grid, strict=True):
        page.lines += [
            ([x, x], [near, bottom], width, colour) for x in np.arange(near, right, step)
        ]
        page.lines += [
            ([near, right], [y, y], width, colour) for y in np.arange(near, bottom, step)
        ]
    if style.frame:
        x, y = [near, right, right, near, near], [near, near, bottom, bottom, near]
        page.lines.append((x, y, 0.3, style.ink))


def _row(page, mv, fs, names, left, base, style):
    size, last = len(mv) // len(names), None
    for column, name in enumerate(names):
        at, lead = np.arange(column * size, (column + 1) * size), LEADS.index(name)
        x = left + column * style.column_gap + at / fs * style.speed
        edge = x[0]
        page.texts.append((edge + style.label_at[0], base + style.label_at[1], name))
        shown = np.isfinite(mv[at, lead])
        if column and style.separator == "gap":
            shown &= x > edge + 0.8
        if column and style.separator in ("bar", "ticks"):
            for a, b in [(-4, 4)] if style.separator == "bar" else [(-5, -2), (2, 5)]:
                page.lines.append(([edge, edge], [base + a, base + b], 1.5 * style.pen, style.ink))
        if not shown.any():
            continue
        x, y = x[shown], base - style.gain * mv[at[shown], lead]
        page.printed[at[shown], lead] = True
        if last and style.separator == "joined" and not style.column_gap:
            x, y = np.r_[last[0], x], np.r_[last[1], y]
        page.lines.append((x, y, style.pen, style.ink))
        last = x[-1], y[-1]


def _pulse(page, left, right, base, style):
    if style.pulse != "none":
        tail = style.pulse_tail
        x = np.array([0, tail, tail, tail + 5, tail + 5, 2 * tail + 5], float)
        x += left - style.pulse_gap - x[-1] if style.pulse == "left" else right + style.pulse_gap
        page.lines.append(
            (x, base - style.gain * np.array([0, 0, 1, 1, 0, 0]), style.pen, style.ink)
        )


def _with_pillow(page, style):
    scale = style.dpi / 25.4 * style.smooth
    image = Image.new("RGB", (round(page.width * scale), round(page.height * scale)), "white")
    draw = ImageDraw.Draw(image)
    for x, y, width, colour in page.lines:
        points = (np.column_stack([x, y]) * scale).ravel().tolist()
        draw.line(points, fill=colour, width=max(1, round(width * scale)))
    font = ImageFont.truetype(FONTS / style.font, style.font_size * scale)
    for x, y, words in page.texts:
        draw.text((x * scale, y * scale), words, fill=style.ink, font=font, anchor="ls")
    return image.reduce(style.smooth)


def _with_matplotlib(page, style):
    points = 72 / 25.4
    figure = Figure((page.width / 25.4, page.height / 25.4), dpi=style.dpi)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page.width), ylim=(page.height, 0))
    axes.set_axis_off()
    for x, y, width, colour in page.lines:
        axes.plot(x, y, lw=width * points, color=np.divide(colour, 255), solid_capstyle=style.cap)
    font = FontProperties(fname=FONTS / style.font, size=style.font_size * points)
    for x, y, words in page.texts:
        axes.text(x, y, words, fontproperties=font, color=np.divide(style.ink, 255))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
