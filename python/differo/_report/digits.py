"""Values in as many digits as a reader can use."""

import math

from differo._tables.cells import spell

ANYWHERE = (-math.inf, math.inf)
_FEWEST, _ALL = 4, 17


def rounded(value: object, span: float = 0, allowed: tuple[float, float] = ANYWHERE) -> str:
    """Good to a ten-thousandth of `span`, and never rounded into or out of what is `allowed`."""
    if not isinstance(value, float):
        return spell(value)
    if not math.isfinite(value):
        return ""
    fewest = _FEWEST
    if value and 0 < span < math.inf:
        needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(span)) + 5
        fewest = min(max(fewest, needed), _ALL)
    low, high = allowed
    for digits in range(fewest, _ALL + 1):
        near = float(f"{value:.{digits}g}")
        if math.isfinite(near) and (low <= near <= high) == (low <= value <= high):
            break
    if abs(near) >= 1e9:
        return f"{near:.{digits}g}"
    # Python's shortest form writes 12300 without an exponent.
    return repr(near).removesuffix(".0") if near else "0"
