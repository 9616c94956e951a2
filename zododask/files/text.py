"""Text files as people save them: any encoding, any line ending, gzipped or not."""

import codecs
import contextlib
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, TextIO, cast

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.content import existing_file, is_larger, open_bytes, read_blocks, read_start
from zododask.files.outputs import PathLike

MAX_TEXT_BYTES = 500_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FENCED = re.compile(r"\s*```[\w-]*[ \t]*\n(.*\n)```\s*", re.DOTALL)
_CODE_PAGES = {
    "cp1251": ("CYRILLIC",),
    "euc-kr": ("HANGUL SYLLABLE",),
    "gb2312": ("CJK", "IDEOGRAPHIC", "FULLWIDTH"),
    "cp932": ("CJK", "IDEOGRAPHIC", "FULLWIDTH", "HIRAGANA", "KATAKANA"),
}
_ENCODING_ADVICE = "Save the file as UTF-8 or, for a table of pointings, name its encoding (encoding=...)"
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_UNDECODED = re.compile("[\udc80-\udcff]")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Western files are read as UTF-8 in which stray bytes are cp1252, since joined files mix the two.
codecs.register_error("western", _as_western)


def read_text(path: PathLike, encoding: str | None = None, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file's text, with "\\n" for every line end, less any byte-order mark or Markdown fence."""
    check_size(path, max_bytes)
    with open_text(path, text_encoding(path, encoding)) as stream:
        text = stream.read().lstrip("\ufeff")
    fenced = _FENCED.fullmatch(text)
    # The fence's line stays, empty, so that messages give the right line numbers.
    return "\n" + fenced[1] if fenced else text


def check_size(path: PathLike, max_bytes: int) -> None:
    if is_larger(path, max_bytes):
        raise ZododaskError(f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB for such a file.")


@contextlib.contextmanager
def open_text(path: PathLike, encoding: str) -> Iterator[TextIO]:
    """A stream of a file's text, in the encoding that `text_encoding` gave."""
    with open_bytes(existing_file(path)) as stream:
        yield io.TextIOWrapper(cast(BinaryIO, stream), encoding, "western")


def text_encoding(path: PathLike, encoding: str | None = None) -> str:
    """The encoding that is given or found, once the whole file has been checked against it."""
    start = read_start(path, 4096)
    encoding = encoding or _wide_encoding(start)
    if encoding is None and re.search(rb"[\x01-\x06\x0e-\x19]", start):
        raise ZododaskError(f"{path}: is not a text file.")
    if (line := _undecoded_line(path, encoding or "utf-8")) is None:
        return encoding or "utf-8"
    if encoding:
        raise ZododaskError(f"{path}, line {line}: is not valid {encoding} text.")
    with open_bytes(existing_file(path)) as stream:
        readings = _legacy_readings(b"".join(islice((row for row in stream if not row.isascii()), 10_000)))
    if len(readings) != 1:
        seen = [f"{name} gives {_NOT_ASCII.findall(text)[0][:12]!r}" for name, text in readings.items()]
        raise ZododaskError(
            f"{path}, line {line}: the text is not UTF-8, and its encoding is not clear"
            f"{' (' + ', '.join(seen) + ')' if seen else ''}. {_ENCODING_ADVICE}."
        )
    (name,) = readings
    warnings.warn(
        f"{path}, line {line}: the text is not UTF-8, and was read as {name}. {_ENCODING_ADVICE}, "
        "if letters come out wrong.",
        ZododaskWarning,
        stacklevel=3,
    )
    return "utf-8" if name == "cp1252" else text_encoding(path, name)


def _undecoded_line(path: PathLike, encoding: str) -> int | None:
    """The number of the first line that is not in the encoding, if there is one."""
    line = 1
    try:
        for text in codecs.iterdecode(read_blocks(path), encoding):
            line += text.count("\n")
    except LookupError:
        raise ZododaskError(f"{path}: unknown encoding {encoding!r}. Examples: utf-8, cp1252, gbk.") from None
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:  # UTF-16 with no mark
        return line
    return None


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, from the byte-order mark or from every other byte being zero."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2], raw[1:200:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def _legacy_readings(raw: bytes) -> dict[str, str]:
    """The text as each common code page decodes it, for those in which it forms plausible words.

    Statistical detection needs far more text than the few names in a table, so the tests are strict instead.
    """
    # Western text has its accented letters one or two at a time; other scripts fill whole words.
    loose = raw.decode("utf-8", "surrogateescape")
    strays = [word for word in _NOT_ASCII.findall(loose) if _UNDECODED.search(word)]
    if all(
        len(word) <= 2 and not re.search("[\udc81\udc83\udc8d\udc8f\udc90\udc9d]", word) for word in strays
    ):
        return {"cp1252": raw.decode("utf-8", "western")}
    readings = {}
    for encoding, scripts in _CODE_PAGES.items():
        with contextlib.suppress(UnicodeDecodeError):
            text = raw.decode(encoding)
            if all(_is_word(word, scripts) for word in set(_NOT_ASCII.findall(text))):
                readings[encoding] = text
    return readings


def _is_word(word: str, scripts: tuple[str, ...]) -> bool:
    """Whether all letters are of the given scripts, with no capitals among small letters."""
    in_script = all(unicodedata.name(letter, "").startswith(scripts) for letter in word)
    return in_script and word[1:] in (word[1:].lower(), word.upper()[1:])
