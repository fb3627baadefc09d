"""What every page shares: the templates, and figures that are both embedded and saved."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure as Canvas

# Text stays text, and a fixed salt makes the same figure the same file.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "eoc", "font.size": 10, "figure.facecolor": "white"}
# XML has no way to write these, and one in a name would spoil a whole figure.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Figure(NamedTuple):
    """A drawn figure. The macro `figure` of `parts.html` shows it; publish `svg` under `name`."""

    name: str
    svg: str
    alt: str
    caption: str

    @property
    def uri(self) -> str:
        """The figure as an image's source."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


def draw(
    name: str, plot: Callable[[Canvas], object], *, alt: str, caption: str = "", size: tuple[float, float] = (4.6, 3.0)
) -> Figure:
    """Have `plot` draw on a new figure of `size` inches. Up to about 5 inches stays readable on a phone.

    The panels' titles are added to `alt`, since they may hold a result or a warning.
    """
    text = io.StringIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        # The user's own matplotlibrc has no say, and the browser has the glyphs that matplotlib lacks.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(size, layout="constrained")
        plot(canvas)
        canvas.savefig(text, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    titles = dict.fromkeys(title.replace(r"\$", "$") for ax in canvas.axes if (title := ax.get_title("left")))
    return Figure(
        name, _FORBIDDEN.sub(" ", text.getvalue()), " ".join([alt, *(f"{title}." for title in titles)]), caption
    )


def render(template: str, **context: Any) -> str:
    """Fill a template. A page extends `base.html`. All text is escaped."""
    return _FORBIDDEN.sub(" ", _environment().get_template(template).render(**context))


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("eoc_cli.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
