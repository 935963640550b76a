"""Values that come with units: noise levels and angles."""

import contextlib
import re
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..sphere.signal import Signal

# What CMB people append to a kelvin. Levels with different marks do not convert.
_MARK = re.compile(r"[ _,]*(cmb|rj|thermodynamic|antenna)$", re.IGNORECASE)
_SAME_MARK = {"thermodynamic": "cmb", "antenna": "rj"}


def _parse(text: str) -> tuple[str, str]:
    text = text.strip().replace("µ", "u").replace("μ", "u").replace("muK", "uK")
    text = re.sub(
        r"(?i)^(celsius|deg(rees?)?[_ ]?(c|celsius|k)|°c|kelvin)$", "K", text
    )  # of a difference
    mark = _MARK.search(text)
    word = mark[1].lower() if mark else ""
    return _MARK.sub("", text), _SAME_MARK.get(word, word)


def factor(name: str, unit: object, signal: Signal) -> float:
    """Return what turns a value in `unit` into the signal's unit. With no unit it is 1."""
    if not unit or str(unit) == signal.unit:
        return 1.0
    from astropy.units import Unit

    (theirs, their_mark), (ours, our_mark) = _parse(str(unit)), _parse(signal.unit or "")
    with contextlib.suppress(ValueError):
        if ours and (their_mark == our_mark or not (their_mark and our_mark)):
            return float(Unit(theirs).to(Unit(ours)))
    raise ValueError(
        f"{name} is in {unit} and the map "
        f"{f'is in {signal.unit}' if signal.unit else 'has no unit'}, "
        f"so it cannot be converted; give plain numbers on the map's scale"
    )


def plain(name: str, value: ArrayLike, signal: Signal) -> ArrayLike:
    """Return a number or an array on the signal's scale, if it is an astropy Quantity."""
    unit = getattr(value, "unit", None)
    return value if unit is None else np.asarray(value)[()] * factor(name, str(unit), signal)


def radians(name: str, angle: object) -> float:
    """Return an angle, given in radians or as a Quantity, that lies on the sphere."""
    if hasattr(angle, "to_value"):
        angle = angle.to_value("rad")
    if angle != 0 and checks.above(name, angle, 0) > np.pi / 2:
        raise ValueError(
            f"{name}={angle:g} radians is over 90 degrees; give radians, or a Quantity"
        )
    return float(cast(float, angle))
