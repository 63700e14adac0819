"""The look of the reports' figures: SVG that takes the page's text colour."""

import io
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure

INK = "#010203"  # stands for currentColor, which matplotlib does not know
BLUE, ORANGE = "#2f83c9", "#e27c0b"  # told apart with every kind of colour blindness
_LOAD = LinearSegmentedColormap.from_list("load", [BLUE, "#1fae9a", ORANGE])
SIGNED = LinearSegmentedColormap.from_list("signed", ["#14568f", "#f6f4f0", "#b85600"])
WIDTH = 10.0


def level_colours(levels: Collection[str]) -> dict[str, str]:
    colours = {level: to_hex(_LOAD(n / (len(levels) - 1))) for n, level in enumerate(levels)}
    return {"baseline": "#8a919c", **colours}


@contextmanager
def report_style() -> Iterator[None]:
    with mpl.rc_context(
        {
            "text.color": INK,
            "axes.labelcolor": INK,
            "axes.edgecolor": INK,
            "xtick.color": INK,
            "ytick.color": INK,
            "text.usetex": False,
            "svg.fonttype": "none",
            "text.parse_math": False,
            "font.size": 10.5,
            "axes.titlesize": 11,
            "axes.linewidth": 0.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "figure.constrained_layout.use": True,
        }
    ):
        yield


def to_svg(figure: Figure) -> Markup:
    file = io.StringIO()
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(file, format="svg", transparent=True, metadata=unsigned)
    svg = file.getvalue()
    svg = svg[svg.index("<svg") :].replace(INK, "currentColor")
    # Its style element would apply to the whole page. Matplotlib has escaped the text.
    return Markup(re.sub(r"<style.*?</style>", "", svg, flags=re.S))
