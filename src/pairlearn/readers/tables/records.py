"""The rows of a text table, a block at a time, each checked to have all its fields."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from pairlearn.model.checks import InputError, Integers
from pairlearn.readers.shared.sightings import check_size
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.truncation import truncated
from pairlearn.readers.shared.wording import counted
from pairlearn.readers.tables.layout import SPACES, Layout, is_comment, split

BLOCK_CHARACTERS = 4_000_000
_LONGEST_FOOTER = 100  # lines


def row_blocks(
    file: TextFile, layout: Layout, notes: list[str] | None = None
) -> Iterator[tuple[list[str], Integers]]:
    """Rows and their line numbers, without blank lines and comments. A footer leaves a note."""
    lines: Iterator[str] = islice(chain.from_iterable(file.blocks()), layout.start, None)
    size = BLOCK_CHARACTERS // max(20, *map(len, file.head[layout.start :]))
    first, total = layout.start + 1, 0
    while block := list(islice(lines, size)):
        # A footer may begin in this block and end in the next.
        ahead = list(islice(lines, _LONGEST_FOOTER + 1))
        if len(ahead) > _LONGEST_FOOTER:
            lines = chain(ahead, lines)
        else:
            block += ahead
            if (footer := _start_of_footer(block, layout)) is not None:
                del block[footer:]
                if notes is not None:
                    notes.append(
                        f"Skipped the text below the table, from line {first + footer} on."
                    )
        text = "\n".join(block)
        if '"' in text and text.count('"') % 2:  # a quoted field may run over the end of the block
            block += _through_next_quote(lines)
        if any(mark[0] in text for mark in layout.comments):
            block = ["" if is_comment(line, layout.comments) else line for line in block]
            text = "\n".join(block)
        if '"' in text:
            rows, offsets, widths = _quoted_rows(block, layout, first)
        else:
            rows, offsets, widths = block, np.arange(len(block)), _widths(block, text, layout)
        keep = np.ones(len(rows), bool)
        for odd in np.flatnonzero(widths != len(layout.names)).tolist():
            keep[odd] = _is_row(rows, odd, first + offsets[odd], layout, lines)
        if keep.any():
            check_size(total := total + int(keep.sum()))
            kept = rows if keep.all() else [rows[row] for row in np.flatnonzero(keep)]
            yield kept, first + offsets[keep]
        first += len(block)


def _start_of_footer(last_lines: list[str], layout: Layout) -> int | None:
    """Where the text begins that a blank line divides from the table's last row, if any does."""
    start = first_text = None
    for index in reversed(range(len(last_lines))[-_LONGEST_FOOTER:]):
        if is_comment(last_lines[index], layout.comments):
            continue
        fields = split(last_lines[index], layout.separator)
        if not any(fields):
            start = first_text
        elif len(fields) < len(layout.names) and re.match(r"[^\d+.-]", fields[0]):
            first_text = index
        else:
            break
    return start


def _through_next_quote(lines: Iterator[str]) -> Iterator[str]:
    for line in islice(lines, 100):
        yield line
        if line.count('"') % 2:
            return


def _widths(block: list[str], text: str, layout: Layout) -> Integers:
    if layout.separator == SPACES:
        return np.fromiter(map(len, map(str.split, block)), int)
    others = bytes(set(range(256)) - {ord(layout.separator), ord("\n")})
    marks = np.frombuffer(text.encode().translate(None, others) + b"\n", np.uint8)
    return np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1)


def _quoted_rows(
    block: list[str], layout: Layout, first: int
) -> tuple[list[str], Integers, Integers]:
    if layout.separator == SPACES:
        block = [line.replace("\t", " ").strip() for line in block]
    reader = csv.reader([*block, ""], delimiter=layout.separator, skipinitialspace=True)
    starts, widths = [0], []
    try:
        for fields in reader:
            starts.append(reader.line_num)
            widths.append(len(fields))
        closed = starts[-2] == len(block)  # an open quote swallows the blank line that we added
    except csv.Error:
        starts.append(0)
        closed = False
    if not closed:
        raise InputError(
            f"line {first + starts[-2]} opens a quote that is never closed; "
            "close it, or copy the file again if it is truncated"
        )
    if len(widths) <= len(block):
        block = [" ".join(block[starts[i] : starts[i + 1]]) for i in range(len(widths) - 1)]
    return block, np.array(starts[:-2]), np.array(widths[:-1])


def _is_row(rows: list[str], index: int, line: int, layout: Layout, later: Iterator[str]) -> bool:
    """Judge a line with the wrong number of fields: blank, harmless, or an error."""
    fields, width = split(rows[index], layout.separator), len(layout.names)
    if not any(fields):
        return False
    if len(fields) > width and not any(fields[width:]):
        return True
    if (
        len(fields) == width - 1
        and not any(row[-1] for row in layout.rows)
        and not layout.names[-1]
    ):
        rows[index] += layout.separator  # the other rows merely end with a separator
        return True
    sign = f"{counted(len(fields), 'field')} where the table has {width}"
    if len(fields) < width and not any(map(str.strip, chain(rows[index + 1 :], later))):
        raise truncated(line, sign)
    cure = "quote values that hold the separator" if len(fields) > width else "complete it"
    raise InputError(f"line {line}: {sign}; {cure}, or delete the line")
