"""The units that files state, each under one spelling."""

import re

from pairlearn.readers.shared.options import plain

# Each length's spellings, and its size in metres.
_LENGTHS = {
    "px": ("px|pix|pixels?", None),
    "pm": ("pm|picomet(er|re)s?", 1e-12),
    "Å": ("å|angstroe?ms?|ångströms?|ang|aa", 1e-10),
    "nm": ("nm|nanomet(er|re)s?", 1e-9),
    "µm": ("[uμ]m|microns?|micromet(er|re)s?", 1e-6),
    "mm": ("mm|millimet(er|re)s?", 1e-3),
    "cm": ("cm|centimet(er|re)s?", 1e-2),
    "inch": ("inch(es)?", 0.0254),
    "m": ("m|met(er|re)s?", 1.0),
    "km": ("km", 1e3),
}
_TIMES = {
    "fs": "fs|femtoseconds?",
    "ps": "ps|picoseconds?",
    "ns": "ns|nanoseconds?",
    "µs": "[uμ]s|microseconds?",
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}


def length_unit(text: str) -> str | None:
    return next((unit for unit, (how, _) in _LENGTHS.items() if _ends_in(how, text)), None)


def time_unit(text: str) -> str | None:
    return next((unit for unit, how in _TIMES.items() if _ends_in(how, text)), None)


def metres(text: str) -> float | None:
    """The size of a unit such as "nm", or "0.1 nm" as H5MD allows."""
    scaled = re.fullmatch(r"\s*([\d.]+(?:e[-+]?\d+)?)?\s*([^\W\d]+)\s*", text)
    size = _LENGTHS[unit][1] if scaled and (unit := length_unit(scaled[2])) else None
    return size and scaled and size * float(scaled[1] or 1)


def _ends_in(spellings: str, text: str) -> bool:
    """Whether the text is this unit, or a name such as "x [µm]" or "t_s" that ends in it."""
    return bool(
        re.search(rf"(^|[^\d\s][\s_./,-]+|[(\[{{]\s*)({spellings})[\s.)\]}}]*$", plain(text))
    )
