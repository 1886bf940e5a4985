"""From bytes to text."""

import codecs
import logging
import re

from stagger_pyomo.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    f"cp{n}" for n in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)
]
_NOT_WESTERN = re.compile(
    "[\ufffd¤¦¨¬¯¸ƒ†‡ˆ‰˜]"  # Unassigned, or all but unused.
    "|[À-ÿ]{3}"  # A word in another alphabet.
    "|[A-Za-zÀ-ÿ][£¥§©±¹³¼½¾¿¡‚„…‹›][a-zß-ÿ]"  # A sign in the middle of a word.
    "|[£¥³][a-zß-ÿ]{2}|[a-zß-ÿ][ŸŠŽŒÀ-ÖØ-Þ]|[ÂÃ][\x80-¿]"
)
_BINARY = re.compile("[\1-\b]\0|\0[\1-\b]")
_SAMPLE_BYTES = 100_000

_log = logging.getLogger(__name__)


def decode(content: bytes, encoding: str | None, source: str) -> str:
    """Decode by the byte-order mark, else by `encoding`, else by what the bytes show."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}; try --encoding cp1252") from None
    except UnicodeError as error:
        if known:
            row = content[: getattr(error, "start", 0)].count(b"\n") + 1
            raise InputError(
                f"{source}, row {row}: the text is not valid {known}; check --encoding"
            ) from None
        text = _from_code_page(content, source)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    """Return the UTF-16 encoding that the zero bytes of a text show, or None."""
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _from_code_page(content: bytes, source: str) -> str:
    """Decode bytes as Western Windows text, or refuse them where that makes no sense."""
    text = content.decode("cp1252", errors="replace")
    if _BINARY.search(text, 0, _SAMPLE_BYTES):
        raise InputError(f"{source}: this is not a text table, an .xlsx workbook or JSON")
    as_utf8 = content.decode(errors="replace")
    if 3 * as_utf8.count("\ufffd") < len(content) - len(as_utf8):
        place = _cell_at(as_utf8, as_utf8.index("\ufffd"))
        raise InputError(f"{source}, {place} is not UTF-8 like the rest; type it again")
    if strange := _NOT_WESTERN.search(text):
        from charset_normalizer import from_bytes

        sample = content[:_SAMPLE_BYTES].rpartition(b"\n")[0] or content
        guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        raise InputError(
            f"{source}, {_cell_at(text, strange.start())} is not UTF-8, and its code page is "
            f"unclear; name it, as in --encoding {guess.encoding if guess else 'cp1252'}"
        )
    if letter := re.search("[^\0-\x7f\xa0]", text):
        place = _cell_at(text, letter.start())
        _log.warning("%s, %s was read as cp1252; if it is wrong, use --encoding", source, place)
    return text


def _cell_at(text: str, index: int) -> str:
    """Return the row number and the cell's text at an index, for a message."""
    before = re.split('[,;\t"\r\n]', text[max(index - 30, 0) : index])[-1]
    after = re.split('[,;\t"\r\n]', text[index : index + 30])[0]
    row = max(text.count("\n", 0, index), text.count("\r", 0, index)) + 1
    return f"row {row}: {before + after!r}"
