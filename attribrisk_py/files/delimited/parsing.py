"""Run pandas' parser on the clean body of a delimited file, a batch of records at a time."""

import io
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_ROUNDS_EXACTLY = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_AHEAD = 3  # batches that may wait for the parser
_BATCH, _BATCH_PER_COLUMN = 1 << 21, 50_000  # bytes for one call of the parser


class Parser(NamedTuple):
    width: int
    sep: str
    decimal: str
    missing: list[str]  # the marks for missing among numbers

    def columns(self, parts: Iterable[bytes], wanted: list[int], numeric: set[int]) -> dict[int, Any]:
        """Each column as an array: of numbers if it is `numeric` and holds nothing else, and otherwise of cells."""
        # One batch is parsed while the next is checked. Only one thread may be in pandas at a time, since it saves
        # and restores the process's warning filters.
        jobs = []
        with ThreadPoolExecutor(1) as worker:
            for batch in self._batches(parts):
                jobs.append(worker.submit(self._parse, batch, wanted, numeric))
                if len(jobs) > _AHEAD:
                    wait([jobs[-_AHEAD - 1]])
        pieces = zip(*(job.result() for job in jobs), strict=True)
        return dict(zip(wanted, map(np.concatenate, pieces), strict=True))

    def _batches(self, parts: Iterable[bytes]) -> Iterator[list[bytes]]:
        batch, size = list[bytes](), 0
        for part in filter(None, parts):
            batch.append(part)
            size += len(part)
            if size >= max(_BATCH, _BATCH_PER_COLUMN * self.width):
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _parse(self, batch: list[bytes], wanted: list[int], numeric: set[int]) -> list[Any]:
        dummy_header = self.sep.join("x" for _ in range(self.width)) + "\n"
        data = b"".join([dummy_header.encode(), *batch])
        is_exact = _ROUNDS_EXACTLY or _has_short_numbers(data, self.decimal)
        precision = {} if is_exact else {"float_precision": "round_trip"}
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=self.sep,
            decimal=self.decimal,
            header=0,
            names=range(self.width),
            usecols=wanted,
            dtype={k: object for k in wanted if k not in numeric},  # as "category", pandas 3.1 would merge 007 and 7
            na_values=dict.fromkeys(numeric, self.missing),
            keep_default_na=False,
            skipinitialspace=self.sep != " ",
            skip_blank_lines=False,
            low_memory=False,
            **precision,
        )
        return [frame[k].to_numpy(dtype=None if frame[k].dtype.kind in "if" else object) for k in wanted]


def _has_short_numbers(data: bytes, decimal: str) -> bool:
    """Before 3.1, pandas' fast parser is exact only for numbers of at most 15 digits and with no exponent."""
    codes = np.frombuffer(data, np.uint8)
    is_digit = (codes - np.uint8(ord("0")) < 10) | (codes == ord(decimal))
    if np.any(is_digit[:-1] & (codes[1:] | 32 == ord("e"))):  # setting the bit 32 turns "E" into "e"
        return False
    # Each step doubles the length of the runs of digits that are marked, up to 16.
    for length in (1, 2, 4, 8):
        is_digit = is_digit[:-length] & is_digit[length:]
    return not is_digit.any()
