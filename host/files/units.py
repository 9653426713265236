"""Units as they stand in the headers of users' tables, in English, Russian and German."""

import math
import re
import unicodedata
from dataclasses import dataclass

from framesaw.host.files.numbers import parse_number

_FOOT_POUND_NM = 1.3558179483314004
# By quantity: the size in seconds, degrees, newton-metres, millimetres or newtons, and its spellings.
_SPELLINGS: dict[str, dict[float, str]] = {
    "time": {
        1: "s sec secs second seconds sek sekunden с c сек секунд секунды",
        1e-3: "ms msec millis millisecond milliseconds мс мсек",
        1e-6: "us μs usec micros microseconds мкс",
        1e-9: "ns нс",
        60: "min minutes мин",
        3600: "h hours ч",
    },
    "angle": {
        1: "deg degree degrees grad град гр градус градусы градусов градусах",
        1e-3: "mdeg",
        180 / math.pi: "rad radian radians рад радиан радианы",
        0.18 / math.pi: "mrad мрад",
        360: "rev revs revolutions turn turns umdr umdrehungen об обор оборот обороты оборотов",
    },
    "torque": {
        1: "nm нм hм hm",
        1e3: "knm кнм",
        10: "danm данм",
        1e-2: "ncm нсм",
        1e-3: "nmm нмм",
        9.80665: "kgfm kgm kpm кгсм кгм",
        _FOOT_POUND_NM: "lbft lbfft ftlb ftlbf ftlbs",
        _FOOT_POUND_NM / 12: "lbin lbfin inlb inlbf inlbs",
    },
    "length": {1: "mm мм", 10: "cm см", 25.4: "in inch inches zoll дюйм дюймы", 0.0254: "mil mils thou"},
    "force": {1: "n н", 1e3: "kn кн"},
    # Units that only the user can turn into one of the above.
    "raw": {1: "pct percent проц count counts cnt inc pulses ticks raw имп импульсы отсчеты ma ма rpm обмин"},
}
_UNITS = {
    spelling: (quantity, size)
    for quantity, sizes in _SPELLINGS.items()
    for size, spellings in sizes.items()
    for spelling in spellings.split()
}
_SIGNS = str.maketrans({"°": " deg", "º": " deg", "˚": " deg", "%": " pct"})
_SCALED = re.compile(r"(?:[x×*х]\s*)?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)?\s*(\D*)")
_SET_APART = re.compile(r"(.*?)(?:[(\[{]([^()\[\]{}]+)[)\]}]|,(?!\d)([^()\[\]{}]+))\s*", re.DOTALL)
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


def parse_unit(text: str) -> Unit | None:
    """The unit that the text is, such as "kN·m", "[мс]" or "0.1 deg", or None if it is none."""
    text = text.strip(" ()[]{}")
    scaled = _SCALED.fullmatch(re.sub(r"^(?:in|в) ", "", text.casefold()))
    if not scaled or (known := _UNITS.get("".join(words_of(scaled[2])))) is None:
        return None
    if "/" in text and known[0] != "raw":  # m/s is no millisecond
        return None
    factor = parse_number(scaled[1], "," if "," in scaled[1] else ".") if scaled[1] else 1
    return Unit(text, known[0], known[1] * factor) if factor else None


def split_header(header: str) -> tuple[list[str], Unit | None]:
    """A header's words, and its unit: in brackets, after a comma, or as its last words.

    Whatever stands in brackets or after a comma is taken for a unit, so that an unknown one is not overlooked.
    """
    if (apart := _SET_APART.fullmatch(header)) and words_of(apart[1]):
        text = (apart[2] or apart[3]).strip()
        if unit := parse_unit(text):
            return words_of(apart[1]), unit
        words, unit = split_header(apart[1])
        return words, unit or Unit(text, "raw", 1)
    words = words_of(header)
    for start in range(max(len(words) - _LONGEST_UNIT, 0), len(words)):
        if not re.search(r"\d", "".join(words[start:])) and (unit := parse_unit(" ".join(words[start:]))):
            if re.search(rf"\w\s*/\s*{re.escape(words[-1])}$", header.casefold()) and start > 1:
                return words, Unit(header, "raw", 1)  # "speed deg/s", unlike "t/s"
            return words[:start], unit
    return words, None
