"""Units as they stand in the headers of users' tables, in English, Russian and German."""

import math
import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass

from framesaw.host.files.numbers import parse_number

_FOOT_POUND_NM = 1.3558179483314004
# By quantity: the size in seconds, degrees, newton-metres, millimetres or newtons, and its spellings.
_SPELLINGS: dict[str, dict[float, str]] = {
    "time": {
        1: "s sec secs second seconds sek sekunden с c сек секунд",
        1e-2: "cs",
        1e-3: "ms msec millis millisecond milliseconds мс мсек миллисекунд",
        1e-6: "us μs usec micros microseconds мкс микросекунд",
        1e-9: "ns нс",
        60: "min minutes мин",
        3600: "h hours ч",
    },
    "angle": {
        1: "deg degree degrees grad град гр градус",
        1e-3: "mdeg",
        0.9: "gon гон",
        180 / math.pi: "rad radian radians рад радиан",
        0.18 / math.pi: "mrad мрад",
        360: "rev revs revolutions turn turns umdr umdrehungen об обор оборот",
    },
    "torque": {
        1: "nm нм hm nxm нхм ньютонметр newtonmetres newtonmeters newtonmeter",
        1e3: "knm кнм khm килоньютонметр kilonewtonmetres kilonewtonmeters kilonewtonmeter",
        10: "danm данм",
        1e-2: "ncm нсм",
        1e-3: "nmm нмм",
        9.80665: "kgfm kgm kpm кгсм кгм",
        9806.65: "tfm тсм",
        _FOOT_POUND_NM: "lbft lbfft ftlb ftlbf ftlbs",
        _FOOT_POUND_NM / 12: "lbin lbfin inlb inlbf inlbs",
    },
    "length": {1: "mm мм", 10: "cm см", 25.4: "in inch inches zoll дюйм", 0.0254: "mil mils thou"},
    "force": {1: "n н", 1e3: "kn кн"},
    # Units that only the user can turn into one of the above. Without their case, mN·m and MN·m are alike.
    "raw": {1: "pct percent проц count counts cnt inc pulses ticks raw имп импульсы отсчеты ma ма rpm обмин mnm мнм"},
}
_UNITS = {
    spelling: (quantity, size)
    for quantity, sizes in _SPELLINGS.items()
    for size, spellings in sizes.items()
    for spelling in spellings.split()
}
_SIGNS = str.maketrans({"°": " deg", "º": " deg", "˚": " deg", "%": " pct"})
_AS_CYRILLIC = str.maketrans("acehkmnpt", "асенкмнрт")  # by their looks, or for N by its sense
_ENDINGS = ("", "а", "ы", "ов", "ах")
_GLUED = re.compile(r"(time|angle|torque|moment|время|угол|момент)([^\W\d_]{2,})", re.IGNORECASE)
_SCALED = re.compile(r"(?:[x×*х]\s*)?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)?\s*(\D*)")
_APART = re.compile(r"[()\[\]{}]|,(?!\d)")
_FACTOR = re.compile(r"(?:\b|_)[x×х]\s*10+(?:\b|_)|[*×]\s*10+\b")
_WHOLE_TURN = re.compile(r"(?:0\s*(?:[-–…]|\.+)\s*3(?:60|59)|±\s*180)\s*°?")
_LONGEST_UNIT = 3  # words: "lbf", "ft", or a number and two


@dataclass(frozen=True)
class Unit:
    """`quantity` is "raw" for a unit that cannot be converted, such as % or encoder counts."""

    text: str
    quantity: str
    size: float


def words_of(text: str) -> list[str]:
    """The words of a header in lower case. "CrankAngle°" has three: crank, angle and deg."""
    text = re.sub(r"(?<=[a-zа-я]{2})(?=[A-ZА-Я])", " ", text).translate(_SIGNS)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold().replace("ё", "е"))


def known_spelling(typed: str, spellings: Container[str]) -> str | None:
    """Of a unit in lower case. A Russian one may be declined, or typed partly in Latin letters."""
    if re.search("[а-я]", typed) and typed not in spellings:
        typed = typed.translate(_AS_CYRILLIC)
    stems = (typed.removesuffix(ending) for ending in (_ENDINGS if len(typed) > 4 else [""]))
    return next((stem for stem in stems if stem in spellings), None)


def parse_unit(text: str) -> Unit | None:
    """The unit that the text is, such as "kN·m", "[мс]" or "0.1 deg", or None if it is none."""
    text = text.strip(" ()[]{}")
    scaled = _SCALED.fullmatch(re.sub(r"^(?:in|в) ", "", text.casefold()))
    if not scaled or (spelling := known_spelling("".join(words_of(scaled[2])), _UNITS)) is None:
        return None
    known = _UNITS[spelling]
    if "/" in text and known[0] != "raw":  # m/s is no millisecond
        return None
    factor = parse_number(scaled[1], "," if "," in scaled[1] else ".") if scaled[1] else 1
    return Unit(text, known[0], known[1] * factor) if factor else None


def split_header(header: str) -> tuple[list[str], Unit | None]:
    """A header's words, and its unit: in brackets, after a comma, or among its words.

    Whatever stands in brackets or after a comma is taken for a unit, so that an unknown one is not overlooked.
    """
    header = _GLUED.sub(lambda glued: f"{glued[1]} {glued[2]}" if parse_unit(glued[2]) else glued[0], header)
    first, *apart = [part.strip() for part in _APART.split(header) if part.strip()] or [""]
    if apart and parse_unit(first) and not any(map(parse_unit, apart)):  # "[kNm] Torque"
        first, apart = apart[0], [first, *apart[1:]]
    words, unit = _split_words(first)
    units = [parse_unit("deg" if _WHOLE_TURN.fullmatch(part) else part) for part in apart]
    if known := next(filter(None, units), None):
        words, unit = words_of(first), known
    elif apart and not unit:
        unit = Unit(apart[-1], "raw", 1)
    if _FACTOR.search(header.replace(unit.text, "") if unit else header):  # "Nm x10" may mean either tenths or tens
        unit = Unit(header, "raw", 1)
    return words, unit


def _split_words(text: str) -> tuple[list[str], Unit | None]:
    words = words_of(text)
    for end in range(len(words), 0, -1):
        for start in range(max(end - _LONGEST_UNIT, 0), end):
            spelling = " ".join(words[start:end])
            if re.search(r"\d", spelling) or not (unit := parse_unit(spelling)):
                continue
            if end < len(words) and (len(spelling) < 2 or spelling in ("in", "min", "мин")):  # more likely a word
                continue
            if spelling in ("m nm", "м нм"):  # M is the torque's symbol
                continue
            if re.search(rf"\w\s*/\s*{re.escape(words[-1])}$", text.casefold()) and start > 1:
                return words, Unit(text, "raw", 1)  # "speed deg/s", unlike "t/s"
            return words[:start] + words[end:], unit
    return words, None
