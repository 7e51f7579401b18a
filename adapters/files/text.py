"""CSV and other text files.

The text is parsed once, on opening, into temporary binary files. That finds its length, its gaps
and any bad line before the analysis starts, in bounded memory.
"""

import re
import tempfile
import threading
import weakref
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.block import Samples, Stream
from adapters.errors import InputError
from adapters.files.base import NO_RATE, FileRecording, Request
from adapters.files.subject import age_and_sex
from adapters.files.text_cells import moment_in
from adapters.files.text_json import is_json, json_as_table
from adapters.files.text_layout import HEAD_LINES, Layout, find_layout
from adapters.files.text_lines import lines_of, open_text
from adapters.files.text_rows import RowReader, Rows
from adapters.files.text_timing import time_rows
from adapters.files.text_titles import stated_rate
from adapters.files.text_wide import is_wide, wide_as_table
from adapters.files.timeline import Timeline

_START = re.compile(r"record|start|acqui|^date\W*\d|aufzeich|enregistr|registr", re.IGNORECASE)


class _Spool:
    """Rows in a temporary file, which goes when this object does."""

    def __init__(self, dtype: type[np.floating[Any]], width: int) -> None:
        self.rows = 0
        self._row = np.dtype((dtype, (width,)))
        self._lock = threading.Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Rows) -> None:
        self._file.write(rows.astype(self._row.base).tobytes())
        self.rows += len(rows)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        with self._lock:
            self._file.seek(start * self._row.itemsize)
            raw = self._file.read((stop - start) * self._row.itemsize)
        return np.frombuffer(raw, self._row).copy()


class TextFile(FileRecording):
    """A table of samples as a Recording."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with open_text(request.path) as file:
            if is_json(request.path):
                lines = json_as_table(request.path)
            else:
                lines = wide_as_table(request) if is_wide(request.path) else lines_of(file)
            head = list(islice(lines, HEAD_LINES))
            layout = find_layout(head)
            names, units = [c.name for c in layout.signals], [c.units for c in layout.signals]
            channels = self._describe(names, units, mixed=True)
            fs = stated_rate(layout.titles) or request.fs
            if fs is None and layout.time is None:
                raise InputError(f"it has no time column and states no rate; {NO_RATE}")
            self._samples, times = _Spool(np.float32, len(channels)), _Spool(np.float64, 1)
            scales = np.array(list(map(self._scale, channels, units)))
            body = chain(head[layout.first_line :], lines)
            self._store(RowReader(layout, request).batches(body), scales, times)
        if layout.time is not None:
            fs, self._timeline = time_rows(
                layout.time, times.rows, lambda a, b: times.read(a, b)[:, 0], fs
            )
        else:
            self._timeline = Timeline(self._samples.rows, [], [], fs or 0)
        self.stream = Stream(self._stated_rate(float(fs or 0)), channels)
        self.length = self._timeline.length
        self._take_details(layout)

    def _store(self, batches: Iterator[Rows], scales: Rows, times: _Spool) -> None:
        untimed = 0
        for rows in batches:
            if rows.shape[1] > len(scales):
                timed = np.isfinite(rows[:, 0])  # the others become gaps
                untimed += len(rows) - int(timed.sum())
                times.append(rows[timed, :1])
                rows = rows[timed, 1:]
            self._samples.append(rows * scales)
        if untimed and untimed >= times.rows:
            raise InputError(f"most rows have no time; delete that column and {NO_RATE}")
        if not self._samples.rows:
            raise InputError("the file holds no samples")

    def _take_details(self, layout: Layout) -> None:
        self.comments = layout.comments
        self.age, self.sex = age_and_sex(layout.comments)
        start = " ".join(filter(_START.search, layout.comments))
        if layout.time and not re.search("elapsed", layout.time.name, re.IGNORECASE):
            start += f" {layout.first_time}"
        self.start_date, self.start_time = moment_in(start)

    def _read(self, start: int, stop: int) -> Samples:
        return self._timeline.read(start, stop, len(self.stream.channels), self._samples.read)
