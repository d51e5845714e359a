"""Small SVG charts, so that a report needs neither a plotting library nor a script."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from differo._engine.types import Floats

_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 18, 10, 40
_LARGEST = 1e300


class Axis:
    """Maps values onto 0..1, and picks round ticks. `labels` name the whole numbers from 0."""

    def __init__(
        self, title: str, values: ArrayLike, log: bool | None = None, labels: Sequence[str] = ()
    ) -> None:
        """Without `log`, the scale is logarithmic where the values span a factor of 30."""
        data = np.asarray(values, dtype=float)
        data = data[np.isfinite(data)].clip(-_LARGEST, _LARGEST)
        low, high = (float(data.min()), float(data.max())) if data.size else (0.0, 1.0)
        self.title, self._labels = title, labels
        self._log = low > 0 and (high > 30 * low if log is None else log and high > 4 * low)
        if self._log:
            low, high = math.log10(low), math.log10(high)
        if high - low > max(1e-12 * abs(low), 1 / _LARGEST):
            margin = 0.5 if labels else 0.03 * (high - low)
        else:
            margin = max(abs(low) / 10, 0.5)
        self._low, self._high = low - margin, high + margin

    def __call__(self, values: ArrayLike) -> Floats:
        data = np.asarray(values, dtype=float).clip(-_LARGEST, _LARGEST)
        data = np.log10(data.clip(1e-323)) if self._log else data
        return np.asarray(np.interp(data, (self._low, self._high), (0, 1)))

    def ticks(self, most: int) -> list[tuple[float, str]]:
        if self._labels:
            every = math.ceil(len(self._labels) / (most + 1))
            room = 40 * most // 5 // len(self._labels[::every])
            short = (s if len(s) <= room else s[: room - 1] + "…" for s in self._labels)
            return [(float(place), label) for place, label in enumerate(short)][::every]
        span = self._high - self._low
        if self._log and span < 2:
            powers = range(math.floor(self._low), math.ceil(self._high))
            marks = (m * 10.0**p for p in powers for m in (1, 2, 5))
            return [(v, _label(v, v)) for v in marks if self._low <= math.log10(v) <= self._high]
        unit = 10.0 ** math.floor(math.log10(span / most))
        step = next(m * unit for m in (1, 2, 5, 10, 20) if span / (m * unit) <= most)
        step = max(step, 1) if self._log else step
        ks = range(math.ceil(self._low / step), math.floor(self._high / step) + 1)
        if self._log:
            return [(10.0 ** (k * step), _label(10.0 ** (k * step), math.inf)) for k in ks]
        return [(k * step, _label(k * step, step)) for k in ks]


def _label(value: float, step: float) -> str:
    digits = 1 + math.ceil(math.log10(max(abs(value) / step, 1)))
    text = f"{value:.{max(digits, 5)}g}"
    return text.replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")


class Chart:
    def __init__(self, x: Axis, y: Axis, width: int = 340, height: int = 230) -> None:
        self._x, self._y, self._width, self._height = x, y, width, height
        self._marks: list[str] = []
        self._y_ticks = y.ticks(height // 40)
        self._left = max(_LEFT, 26 + 6 * max((len(s) for _, s in self._y_ticks), default=0))

    def _across(self, x: ArrayLike) -> Floats:
        return self._left + self._x(x) * (self._width - self._left - _RIGHT)

    def _down(self, y: ArrayLike) -> Floats:
        return _TOP + (1 - self._y(y)) * (self._height - _TOP - _BOTTOM)

    def _points(self, x: ArrayLike, y: ArrayLike) -> Iterable[str]:
        pairs = zip(self._across(x).tolist(), self._down(y).tolist(), strict=True)
        return (f"{a:.1f} {b:.1f}" for a, b in pairs if math.isfinite(a + b))

    def dots(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """Each is a line of no length with round ends: a fifth of the bytes of a circle."""
        if path := "".join(f"M{point}h0" for point in dict.fromkeys(self._points(x, y))):
            self._marks.append(f'<path class="dots {style}" d="{path}"/>')

    def line(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        if path := "L".join(dict.fromkeys(self._points(x, y))):
            self._marks.append(f'<path class="line {style}" d="M{path}"/>')

    def rug(self, x: ArrayLike, style: str) -> None:
        floor = self._height - _BOTTOM
        places = dict.fromkeys(f"M{a:.0f} {floor}v-7" for a in self._across(x).tolist())
        if places:
            self._marks.append(f'<path class="line {style}" d="{"".join(places)}"/>')

    def svg(self) -> str:
        width, height, left, floor = self._width, self._height, self._left, self._height - _BOTTOM
        parts = []
        for value, label in self._x.ticks(width // 64):
            at = f"{self._across(value):.1f}"
            parts.append(f'<path class="grid" d="M{at} {_TOP}V{floor}"/>')
            parts.append(f'<text x="{at}" y="{floor + 15}">{escape(label)}</text>')
        for value, label in self._y_ticks:
            at = f"{self._down(value):.1f}"
            parts.append(f'<path class="grid" d="M{left} {at}H{width - _RIGHT}"/>')
            parts.append(f'<text class="end" x="{left - 5}" y="{at}" dy="4">{escape(label)}</text>')
        middle = (left + width - _RIGHT) / 2
        x_title, y_title = escape(self._x.title), escape(self._y.title)
        return (
            f'<svg viewBox="0 0 {width} {height}" role="img" '
            f'aria-label="{y_title} against {x_title}">{"".join(parts + self._marks)}'
            f'<text class="title" x="{middle}" y="{height - 6}">{x_title}</text>'
            f'<text class="title" transform="translate(12 {(_TOP + floor) / 2}) rotate(-90)">'
            f"{y_title}</text></svg>"
        )
