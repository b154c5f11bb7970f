"""Turn matplotlib figures into self-contained HTML."""

import base64
import io
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

_PIXELS_PER_INCH = 96  # on the page; images hold twice as many, for sharp screens
_LOSSLESS_BYTES = 100_000
# MathJax skips these classes, so a dollar sign in a caption stays a dollar sign.
_PLAIN_TEXT = "tex2jax_ignore mathjax_ignore"


def capture(figure: Figure, *, trim: bool) -> bytes:
    """Draw a figure on white, as PNG.

    Without ``trim`` the margins stay, so that a slider's frames line up.
    """
    box: str | Bbox = "tight"
    if not trim:
        figure.draw_without_rendering()
        box = Bbox.union([figure.bbox_inches, figure.get_tightbbox()]).padded(0.08)
    png = io.BytesIO()
    figure.savefig(
        png,
        format="png",
        dpi=2 * _PIXELS_PER_INCH,
        bbox_inches=box,
        facecolor="white",
        transparent=False,
    )
    return png.getvalue()


def image_html(png: bytes, alt: str, attributes: str = "") -> str:
    """An image that holds its own data, as WebP."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    webp = io.BytesIO()
    image.save(webp, "webp", lossless=True, method=2)
    if webp.tell() > _LOSSLESS_BYTES:
        lossy = io.BytesIO()
        image.save(lossy, "webp", quality=85)
        webp = min(webp, lossy, key=io.BytesIO.tell)
    data = base64.b64encode(webp.getvalue()).decode()
    return (
        f'<img alt="{escape(alt)}" width="{image.width // 2}" '
        f'height="{image.height // 2}" style="max-width: 100%; height: auto"'
        f'{attributes} src="data:image/webp;base64,{data}">'
    )


def figure_html(image: str, caption: str) -> str:
    """One image above its caption."""
    return (
        f'<figure class="cucrl-figure {_PLAIN_TEXT}" style="margin: 0.5em 0">'
        f"{image}{_caption(caption)}</figure>"
    )


def slider_html(
    images: str, texts: Sequence[str], start: int, label: str, caption: str
) -> str:
    """A range input above all its frames. The site's ``sliders.js`` joins them."""
    current = escape(texts[start])
    return (
        f'<figure class="cucrl-figure cucrl-slider {_PLAIN_TEXT}">'
        f'<div class="cucrl-control"><label><span>{escape(label)}</span>'
        f'<input type="range" min="0" max="{len(texts) - 1}" step="1" '
        f'value="{start}" aria-valuetext="{current}" autocomplete="off"></label>'
        f'<output aria-hidden="true" style="--characters: {max(map(len, texts))}">'
        f"{current}</output></div>"
        f'<div class="cucrl-frames">{images}</div>{_caption(caption)}</figure>'
    )


def _caption(caption: str) -> str:
    return (
        '<figcaption style="line-height: 1.45; max-width: 48em">'
        f"{escape(caption)}</figcaption>"
    )
