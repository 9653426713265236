"""The one place that decodes users' files."""

import codecs
import io
import itertools
import re
from pathlib import Path

from charset_normalizer import from_bytes

from framesaw.host.errors import UserError
from framesaw.host.files.output import when_free

MAX_TEXT_BYTES = 1_000_000

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORD = re.compile(rb"[A-Za-z\xc0-\xff]+")
_UTF8_WORD = re.compile(rb"(?:[\xd0\xd1][\x80-\xbf]){3}|[a-z]\xc3[\x9f-\xbf][a-z]")
_WESTERN_SIGNS = (b"\xd7", b"\xd8", b"\xf7", b"\xb2", b"\xb3", b"\xbc", b"\xbd", b"\xbe", b"\xba", b"\x80", b"\xa3")
_DOS_WORD = re.compile(rb"[\x80-\xaf][\x80-\xaf\xe0-\xef]{3}")  # in the other code pages these are mostly signs
_DOS_VOWELS = re.compile(rb"[\xa5\xae\x8e]")  # its commonest letters
_NUMERO_SIGN = b"\xb9"
_LETTER = re.compile(rb"[\xc0-\xff]")
_SAMPLE_LINES = 2000


def read_text(path: Path | str, encoding: str | None = None, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read UTF-8, UTF-16, cp1251, cp1252 or cp866, with or without a byte-order mark. Lines end in a newline."""
    return decode(read_bytes(path, max_bytes), str(path), encoding)


def read_bytes(path: Path | str, max_bytes: int) -> bytes:
    path = Path(path)
    try:
        if path.is_dir():
            raise UserError(f"{path} is a folder: name a file in it.")
        size = path.stat().st_size
        if size <= max_bytes:
            with when_free(lambda: path.open("rb")) as file:
                data = file.read(max_bytes + 1)  # a pipe reports no size
            if len(data) <= max_bytes:
                return data
    except FileNotFoundError:
        raise UserError(f"{path}: no such file.") from None
    except PermissionError:
        raise UserError(f"{path}: no permission to read it. Close it if another program has it open.") from None
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    raise UserError(f"{path} is too large: the limit for this kind of file is {max_bytes / 1e6:g} MB.")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """A byte-order mark outranks `encoding`, which outranks detection."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _detect(data, name)
    try:
        text = data.decode(codec)
    except LookupError:
        raise UserError(f"Unknown encoding {codec!r}: try utf-8, utf-16, cp1251 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise UserError(f"{name}, line {line}: this is not {codec} text. Save the file again as UTF-8.") from None
    if "\0" in text:
        raise UserError(f"{name} is not a text file, or is damaged: it holds zero bytes.")
    # Joined exports carry a mark mid-file, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect(data: bytes, name: str) -> str:
    head = data[:4096]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 20:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if 0 in data:
            return "latin-1"  # decodes anything, so the caller gets as far as naming the zero bytes
        if not _UTF8_WORD.search(_lines_beyond_ascii(data)):  # else it is damaged UTF-8, and decoding names the line
            return _code_page(data, name)
    return "utf-8"


def _lines_beyond_ascii(data: bytes) -> bytes:
    return b"".join(itertools.islice((line for line in io.BytesIO(data) if not line.isascii()), _SAMPLE_LINES))


def _code_page(data: bytes, name: str) -> str:
    """Cyrillic words are all high bytes; Western words have a few among plain letters.

    charset-normalizer decides only if there is no such word, because it misreads short names such as "Рама 2Р75".
    """
    lines = _lines_beyond_ascii(data)
    if _DOS_WORD.search(lines) and not re.search(rb"[\xb0-\xdf\xf2-\xf7]", lines) and _DOS_VOWELS.search(lines):
        return "cp866"
    cyrillic = western = 0
    for word in _WORD.findall(lines):
        if not word.isascii():
            if min(word) < 0x80:
                western += 1
            elif len(word) > 1:
                cyrillic += 1
    if cyrillic == western:
        cyrillic, western = int(_NUMERO_SIGN in data), int(any(sign in data for sign in _WESTERN_SIGNS))
    if cyrillic != western:
        return "cp1251" if cyrillic > western else "cp1252"
    guesses = list(from_bytes(lines, cp_isolation=["cp1251", "cp1252"], threshold=1))
    if len(_LETTER.findall(lines)) > 1 and guesses and all(guesses[0].chaos < other.chaos for other in guesses[1:]):
        return guesses[0].encoding
    readings = zip(data.decode("cp1251", "replace"), data.decode("cp1252", "replace"), strict=True)
    for offset, (as_cyrillic, as_western) in enumerate(readings):
        if as_cyrillic != as_western:
            line = data.count(b"\n", 0, offset) + 1
            raise UserError(
                f"{name}, line {line}: the encoding is ambiguous: a character is {as_cyrillic!r} in cp1251 and "
                f"{as_western!r} in cp1252. Save the file again as UTF-8."
            )
    return "cp1252"
