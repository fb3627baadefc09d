"""What every page shares: the templates, and figures that are both embedded and saved."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine

# Text stays text, in the kind of font that journals take. A fixed salt and no dates make the same figure the same file.
_STYLE: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "eoc", "font.size": 10}
_STYLE["text.hinting"] = "no_hinting"  # It is slow, and a browser sets the text anyway.
_SAVING: dict[str, dict[str, Any]] = {
    "svg": {"dpi": 200, "metadata": dict.fromkeys(("Date", "Creator", "Format", "Type"))},
    "pdf": {"dpi": 400, "metadata": {"CreationDate": None}},
    "png": {"dpi": 400, "pil_kwargs": {"compress_level": 2}},
}
# XML has no way to write these, and one in a name would spoil a whole figure.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Figure(NamedTuple):
    """A drawn figure. The macro `figure` of `parts.html` shows it; publish `svg` under `name`, and the `copies`."""

    name: str
    svg: str
    alt: str
    caption: str
    copies: Mapping[str, bytes]

    @property
    def uri(self) -> str:
        """The figure as an image's source."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


def draw(
    name: str,
    plot: Callable[[Canvas], object],
    *,
    alt: str,
    caption: str = "",
    size: tuple[float, float] = (4.6, 3.0),
    formats: Sequence[str] = (),
    plain_grid: bool = False,
) -> Figure:
    """Have `plot` draw on a new figure of `size` inches. Up to about 5 inches stays readable on a phone.

    The panels' titles are added to `alt`, since they may hold a result or a warning. `formats` are those of `copies`.
    A `plain_grid` of panels is laid out in one pass, not two.
    """
    with matplotlib.rc_context(), warnings.catch_warnings():
        # The user's own matplotlibrc has no say, and the browser has the glyphs that matplotlib lacks.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        layout = TightLayoutEngine(pad=0.4, w_pad=1, h_pad=1) if plain_grid else ConstrainedLayoutEngine()
        canvas = Canvas(size, layout=layout)
        FigureCanvasAgg(canvas)
        plot(canvas)
        # Left to itself, matplotlib would lay the figure out and draw it twice for every file.
        layout.execute(canvas)
        canvas.set_layout_engine(None)
        svg = _saved(canvas, "svg").decode(errors="replace")
        copies = {name.removesuffix("svg") + suffix: _saved(canvas, suffix) for suffix in formats}
    titles = dict.fromkeys(title.replace(r"\$", "$") for ax in canvas.axes if (title := ax.get_title("left")))
    return Figure(name, _FORBIDDEN.sub(" ", svg), " ".join([alt, *(f"{title}." for title in titles)]), caption, copies)


def render(template: str, **context: Any) -> str:
    """Fill a template. A page extends `base.html`. All text is escaped."""
    return _FORBIDDEN.sub(" ", _environment().get_template(template).render(**context))


def _saved(canvas: Canvas, suffix: str) -> bytes:
    canvas.savefig(file := io.BytesIO(), format=suffix, **_SAVING[suffix])
    return file.getvalue()


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("eoc_cli.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
