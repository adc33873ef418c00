"""From the bytes of a delimited file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

from attribrisk_py.errors import AttribriskError, listing, show, warn

Rows = list[tuple[int, list[Any]]]  # each with its line number
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 500


def read_rows(content: bytes | str, name: str, encoding: str | None, sep: str | None) -> tuple[Rows, str]:
    """The rows, and the separator that was used."""
    text = content if isinstance(content, str) else _decode(content, name, encoding)
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\x00")
    if 0 < text.count("\x00") < 5:
        line = text[: text.index("\x00")].count("\n") + 1
        raise AttribriskError(f"Line {line:,} of {name} holds a NUL byte, a sign of damage. Export the file again.")
    if "\x00" in text or text.lstrip()[:14].lower().startswith(("<!doctype", "<html", "<?xml", "<table", "%pdf")):
        raise AttribriskError(f"{name} is not a table in a format that can be read. Save it as CSV or .xlsx.")
    if hint := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):  # Excel's own way to name the separator
        sep, text = sep or hint[1], "\n" + text[hint.end() :]
    sep = {"\\t": "\t", "tab": "\t"}.get(sep or "", sep) or _separator(text, name)
    if len(sep) != 1 or sep in '"\n':
        raise AttribriskError(f"sep must be one character, such as ',' or ';' or 'tab', not {show(sep)}.")
    reader, rows, line = _reader(text, sep, strict=True), [], 1
    try:
        for cells in reader:
            rows.append((line, cells))
            # A stray quote swallows whole lines, which then look like rows inside one cell.
            if reader.line_num > line and any(_holds_rows(cell, sep, len(cells)) for cell in cells):
                raise csv.Error("a quoted cell runs over what look like other rows")
            line = reader.line_num + 1
    except csv.Error as error:
        raise AttribriskError(f"Line {line:,} of {name} has a stray or unclosed quote ({error}). Correct it.") from None
    return rows, sep


def _reader(text: str, sep: str, *, strict: bool) -> Any:
    if sep == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", "  "))
        # Where wider gaps alone give every line the same cells, a single space is part of a level.
        gaps = {len(re.findall(" {2,}", line)) for line in text.split("\n") if line}
        if len(gaps) == 1 and 0 not in gaps and len({len(line.split()) for line in text.split("\n") if line}) > 1:
            text, sep = re.sub(" {2,}", "\t", text), "\t"
    elif '" ' in text:  # spaces after a closing quote
        text = re.sub(f'(?<=[^"{re.escape(sep)}\\n])" +(?={re.escape(sep)}|\\n|$)', '"', text)
    return csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=strict)


def _holds_rows(cell: str, sep: str, width: int) -> bool:
    return "\n" in cell and width > 1 and cell.count(sep) >= max(width - 1, 2) and f"{sep} " not in cell


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    if encoding is None:
        encoding = next((found for mark, found in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None:
        even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
        if max(even, odd) > min(len(content), 4000) / 8 and min(even, odd) < max(even, odd) / 8:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise AttribriskError(f"encoding={show(encoding)} is not known. Try 'utf-8', 'cp1252' or 'cp1250'.") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    line = content[:start].count(b"\n") + 1
    mend = "Give its encoding, such as 'cp1250', 'cp1251', 'mac-roman' or 'shift-jis' (--encoding on the command line)."
    try:
        text = content.decode(encoding or "cp1252")
    except UnicodeError:
        raise AttribriskError(
            f"Line {line:,} of {name} is not {encoding or 'UTF-8 or Windows-1252'} text. {mend}"
        ) from None
    # UTF-8 before the first bad byte means that rows were pasted together, and one level would be read as two.
    if not content[:start].isascii() and len(content[:start].decode()) < start - 2:
        raise AttribriskError(f"{name} is UTF-8 until line {line:,}, and something else there. Save it again as UTF-8.")
    if "\x00" not in text:
        sample = text[max(start - 12, 0) : start + 12].strip()
        warn(f"{name} is not UTF-8 and was read as Windows-1252, giving {sample!r} on line {line:,}. Wrong? {mend}")
    return text


def _separator(text: str, name: str) -> str:
    """The one that cuts most lines into the same number of cells, and the header too."""
    head = "".join(islice((line for line in io.StringIO(text) if line.strip() and line[0] != "#"), _SAMPLE))
    scores = {}
    for sep in _SEPARATORS:
        try:
            rows = list(_reader(head, sep, strict=False))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths and 2 * widths.total() >= len(rows):
            width, count = widths.most_common(1)[0]
            # Decimal commas cut data lines evenly too, but not the header, which is all words.
            named = any(len(row) >= max(width - 1, 2) and not any(map(_starts_as_number, row)) for row in rows[:30])
            scores[sep] = (sep != " ", named, round(count / len(rows), 1), width)
    if not scores:
        return ","
    best = [sep for sep, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and best[1:] != [","]:
        raise AttribriskError(f"The cells of {name} could be separated by any of {listing(best)}. Give sep (--sep).")
    return best[0]


def _starts_as_number(cell: str) -> bool:
    return re.match(r"\s*[-+]?\d+([.,;|\t]|\s*$)", cell) is not None
