"""Captioned figures, sliders and checks, for a notebook and the built site alike.

In a live kernel a slider is an ipywidgets control that redraws when it moves. With
the environment variable ``CUCRL_SLIDERS=frames``, which the book's build and its
notebook tests set, every value is drawn at once and the frames go into the page.
"""

import os
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from numbers import Integral, Real
from typing import Any, TypeVar

import ipywidgets
import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.figure import Figure

from ._core import checks
from .plots.frames import capture, figure_html, image_html, slider_html

__all__ = ["claim", "show", "slider"]

_Value = TypeVar("_Value")


@contextmanager
def claim(sentence: str) -> Iterator[None]:
    """Guard a sentence of the text with the assertions in a ``with`` block.

    If the block fails, a note names the sentence, and the notebook goes on. With the
    environment variable ``CUCRL_CHECKS=strict``, which the book's build and its
    notebook tests set, the error is raised instead.
    """
    checks.text(sentence=sentence)
    mode = _mode("CUCRL_CHECKS", "gentle", "strict")
    try:
        yield
    except Exception as error:
        if mode == "strict":
            error.add_note(f"While checking the claim: {sentence}")
            raise
        verdict = "Your results differ, as they may once you change something."
        if not isinstance(error, AssertionError):
            reason = f"{type(error).__name__}: {error}".splitlines()[0]
            verdict = f"That could not be checked against your results ({reason})."
        print(f"The text says: “{sentence}”\n    {verdict} Carry on.")


def show(caption: str, *, alt: str, figure: Figure | None = None) -> None:
    """Display a figure above its caption, and close it.

    Parameters
    ----------
    caption
        The figure's message, as plain text.
    alt
        What the figure looks like, for a reader who cannot see it.
    figure
        By default, the current matplotlib figure.
    """
    checks.text(caption=caption, alt=alt)
    if figure is None:
        if not plt.get_fignums():
            raise ValueError("There is no figure to show. Draw one in the same cell.")
        figure = plt.gcf()
    elif not isinstance(figure, Figure):
        raise TypeError(
            f"figure must be a matplotlib Figure, not {type(figure).__name__}. "
            "For axes, pass ax.figure."
        )
    png = capture(figure, trim=True)
    plt.close(figure)
    html = figure_html(image_html(png, alt), caption)
    display({"text/html": html, "image/png": png, "text/plain": caption}, raw=True)


def slider(
    draw: Callable[[_Value], object],
    values: Iterable[_Value],
    *,
    label: str,
    caption: str,
    alt: str,
    start: _Value | None = None,
) -> None:
    """Display a slider over ``values``, above the figure that ``draw(value)`` makes.

    Parameters
    ----------
    draw
        Draws one new pyplot figure. Fix its axis limits, so that frames compare.
    values
        Two or more distinct numbers or strings, in the slider's order.
    label
        The name of the quantity, as plain text.
    caption, alt
        As for :func:`show`.
    start
        The value shown at first. By default, the first one.
    """
    checks.text(label=label, caption=caption, alt=alt)
    mode = _mode("CUCRL_SLIDERS", "live", "frames")
    options = list(values)
    if len(options) < 2:
        raise ValueError(f"A slider needs two or more values, but got {len(options)}.")
    texts = _format_all(options)
    first = 0 if start is None else _position(start, options, texts)

    def frame(index: int) -> str:
        text = texts[index]
        try:
            png = _draw_frame(draw, options[index])
        except Exception as error:
            error.add_note(f"While drawing the frame for {label} = {text}.")
            raise
        hidden = " hidden" if mode == "frames" and index != first else ""
        attributes = f' data-value="{escape(text)}"{hidden}'
        return image_html(png, f"{alt} ({label}: {text})", attributes)

    if mode == "live":
        display(_live_slider(frame, texts, first, label, caption))
    else:
        frames = "".join(map(frame, range(len(options))))
        html = slider_html(frames, texts, first, label, caption)
        display({"text/html": html, "text/plain": caption}, raw=True)


def _mode(variable: str, *modes: str) -> str:
    """What an environment variable says, or else the first of the `modes`."""
    return checks.choice(variable, os.environ.get(variable) or modes[0], modes)


def _live_slider(
    frame: Callable[[int], str],
    texts: Sequence[str],
    first: int,
    label: str,
    caption: str,
) -> ipywidgets.VBox:
    # An Output widget would swallow exceptions. This way the first one fails the cell.
    picture = ipywidgets.HTML(figure_html(frame(first), caption))
    control = ipywidgets.SelectionSlider(
        options=texts,
        index=first,
        description=label,
        continuous_update=False,
        style={"description_width": "initial"},
        layout={"width": "42em", "max_width": "95%"},
    )

    def redraw(change: dict[str, Any]) -> None:
        try:
            picture.value = figure_html(frame(control.index), caption)
        except Exception as error:
            # JupyterLab sends a callback's traceback to its log, where few look.
            message = f"{label} = {control.value}: {type(error).__name__}: {error}"
            picture.value = f'<pre role="alert">{escape(message)}</pre>'
            raise

    control.observe(redraw, names="index")
    return ipywidgets.VBox([control, picture])


def _draw_frame(draw: Callable[[_Value], object], value: _Value) -> bytes:
    before = set(plt.get_fignums())
    try:
        with plt.ioff():
            draw(value)
        new = set(plt.get_fignums()) - before
        if len(new) != 1:
            raise ValueError(
                f"draw must leave one new figure open, but it left {len(new)}. Begin "
                "it with plt.subplots(), and call neither show() nor plt.show() in it."
            )
        return capture(plt.figure(new.pop()), trim=False)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def _format_all(values: Sequence[object]) -> list[str]:
    """Format values with three significant digits, or enough to tell them apart."""
    for digits in range(3, 18):
        texts = [_format(value, digits) for value in values]
        if len(set(texts)) == len(texts):
            return texts
    repeated = statistics.mode(_format(value, 12) for value in values)
    raise ValueError(f"A slider's values must be distinct, but {repeated} is repeated.")


def _format(value: object, digits: int) -> str:
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if value < 0:
        return "−" + _format(-value, digits)
    if isinstance(value, Integral):
        return f"{int(value):,}"
    number = abs(float(value))  # no negative zero
    # A short decimal such as 1.875 was chosen by someone, so it is not rounded.
    if f"{number:.5g}" == f"{number:.12g}":
        digits = max(digits, 5)
    if 10**digits <= number + 0.5 < 1e15:
        return f"{number:,.0f}"
    mantissa, _, exponent = f"{number:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    superscripts = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    power = f"10{str(int(exponent)).translate(superscripts)}"
    return power if mantissa == "1" else f"{mantissa} × {power}"


def _position(start: object, values: Sequence[object], texts: Sequence[str]) -> int:
    """Find ``start``, forgiving the rounding error in the likes of ``np.linspace``."""
    if start in values:
        return values.index(start)
    for index, value in enumerate(values):
        if _format(value, 12) == _format(start, 12):
            return index
    raise ValueError(f"start={start!r} is not one of the values: {'; '.join(texts)}.")
