"""Text for the headers that hold only ASCII."""

import re
import unicodedata

from . import checks

# As astropy and UDUNITS spell them.
_SPELT = {"°C": "deg_C", "℃": "deg_C", "°F": "deg_F", "°K": "K", "°": "deg", "µ": "u", "μ": "u"}
_SPELT |= {"‰": "permil", "Å": "Angstrom", "Ω": "Ohm", "′": "arcmin", "″": "arcsec", "ß": "ss"}
_SPELT |= {"·": " ", "⋅": " ", "×": "x", "−": "-", "⁻": "-", "–": "-", "±": "+/-", "ℓ": "l"}
_SPELLING = re.compile("|".join(_SPELT))


def ascii_text(text: str) -> str:
    """Return text in printable ASCII, and warn if some of it has no such spelling."""
    if text.isascii() and text.isprintable():
        return text
    spelt = _SPELLING.sub(lambda match: _SPELT[match[0]], unicodedata.normalize("NFC", text))
    letters = (c for c in unicodedata.normalize("NFKD", spelt) if not unicodedata.combining(c))
    plain, lost = re.subn(r"[^ -~]", "?", re.sub(r"\s", " ", "".join(letters)))
    if lost:
        checks.warn(f"the file holds only ASCII, so {text!r} is written as {plain!r}")
    return plain
