"""The ward in a terminal: a live trace, rate and alarms for each bed."""

import asyncio
from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from monitor.cli.event_lines import News, clock, course, describe, title
from monitor.cli.failure import printable
from monitor.events import Alarm, Event
from monitor.service.app import Service
from monitor.service.beds.runner import Runner

FRAME_S = 0.125
SUMMARY_S = 5.0
"""How often the rates are printed when the output is not a terminal."""

DOTS_PER_S = 25
"""The horizontal scale of a trace. A character is 2 dots wide and 4 high."""

MIN_SPAN_MV = 1.0
"""The least that a trace's height stands for, so that a flat line is not blown up into noise."""

TILE_MIN_COLUMNS = 40
READOUT_COLUMNS = 7
TRACE_MAX_ROWS = 8
HISTORY_ROWS = 4
UNPRINTED_MAX = 1000

COLOURS = {"high": "red", "medium": "yellow", "low": "cyan"}

_BRAILLE = 0x2800
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


def trace(signal: NDArray[np.float32], columns: int, rows: int) -> list[str]:
    """Draw a signal in Braille characters. Peaks survive, and missing samples stay blank."""
    width, height = 2 * columns, 4 * rows
    known = np.isfinite(signal)
    if not known.any():
        return [" " * columns] * rows
    low, high = signal[known].min(), signal[known].max()
    span = max(high - low, MIN_SPAN_MV)
    levels = np.where(known, ((high + low + span) / 2 - signal) / span * (height - 1), np.nan)
    starts = np.arange(width) * len(signal) // width
    following = np.append(levels[starts[1:]], np.nan)  # joins each column to the next
    top = np.fmin(np.fmin.reduceat(levels, starts), following).round()
    bottom = np.fmax(np.fmax.reduceat(levels, starts), following).round()
    row = np.arange(height)[:, None]
    dots = ((row >= top) & (row <= bottom)).reshape(rows, 4, columns, 2)
    cells = (dots * _DOT_BITS[None, :, None, :]).sum(axis=(1, 3))
    return ["".join(chr(_BRAILLE + c) if c else " " for c in line) for line in cells.tolist()]


class WardView:
    """Shows a service. `note` is its sink and `show` its companion."""

    def __init__(self, captions: Mapping[str, str], console: Console | None = None) -> None:
        self._captions = captions
        self._console = console or Console()
        self._news = News()
        self._history: dict[tuple[str, int | None], Alarm] = {}  # by episode, as announced
        self._unprinted: deque[Alarm] = deque(maxlen=UNPRINTED_MAX)

    def note(self, events: list[Event]) -> None:
        """Remember the alarms among the events."""
        for alarm in (event for event in events if isinstance(event, Alarm)):
            if self._news.includes(alarm):
                self._unprinted.append(alarm)
            key = alarm.bed, alarm.episode
            if alarm.announces:
                self._history.pop(key, None)
            if alarm.announces or key in self._history:
                self._history[key] = alarm
            if len(self._history) > HISTORY_ROWS:
                del self._history[next(iter(self._history))]

    async def show(self, service: Service) -> None:
        """Draw until cancelled. A thread does the writing, so a slow terminal delays no bed."""
        console = self._console
        if console.is_terminal and not console.is_dumb_terminal and "utf" in console.encoding:
            with Live(console=console, screen=True, auto_refresh=False) as live:
                while True:
                    await asyncio.to_thread(live.update, self.render(service), refresh=True)
                    await asyncio.sleep(FRAME_S)
        await self._print_lines(service)

    def render(self, service: Service) -> RenderableType:
        """Return one frame, fitted to the terminal."""
        runners = list(service.ward.runners.values())
        width, height = self._console.size
        across = 2 if width >= 2 * TILE_MIN_COLUMNS else 1
        down = max(1, -(-len(runners) // across))
        rows = min(max((height - HISTORY_ROWS - 2) // down - 2, 2), TRACE_MAX_ROWS)
        tiles = [self._tile(runner, width // across, rows) for runner in runners]
        grid = Table.grid()
        for first in range(0, len(tiles), across):
            grid.add_row(*tiles[first : first + across])
        header = _line(" ecg-monitor ", "bold reverse")
        header.append(f"  {len(runners)} simulated beds · Ctrl-C stops", "not bold not reverse")
        shown = {k: v for k, v in service.addresses.items() if k in ("station", "events")}
        addresses = "  ".join(f"{k} {v}" for k, v in shown.items())
        history = [_history_line(alarm) for alarm in reversed(self._history.values())]
        return Group(header, _line(f" {addresses}"), grid, *history)

    def _tile(self, runner: Runner, width: int, rows: int) -> Panel:
        bed = runner.bed
        alarms = bed.alarms
        colour = COLOURS[alarms[0].priority] if alarms else "green"
        columns = max(width - READOUT_COLUMNS - 4, 1)
        readout = Text(justify="right", no_wrap=True)
        readout.append("--" if bed.hr is None else f"{bed.hr:.0f}", f"bold {colour}")
        readout.append("\nbpm", "dim")
        if rows > 2:
            readout.append(f"\nV {runner.counts.beats['V']}", "dim")
        body = Table.grid()
        body.add_column(width=columns)
        body.add_column(width=READOUT_COLUMNS)
        body.add_row(
            _line("\n".join(trace(_window(runner, columns), columns, rows)), "green"), readout
        )
        banner = printable(" · ".join(_banner(alarm) for alarm in alarms))
        style = "bold reverse" if any(alarm.sounding for alarm in alarms) else "bold"
        caption = printable(self._captions.get(bed.id, ""))
        return Panel(
            body,
            title=Text.assemble((bed.id, "bold default"), (f"  {caption}", "dim default")),
            title_align="left",
            subtitle=Text(f" {banner} ", f"{style} {colour}") if alarms else None,
            border_style=colour if alarms else "bright_black",
            box=box.HEAVY if alarms else box.ROUNDED,
            width=width,
        )

    async def _print_lines(self, service: Service) -> None:
        summary_in_s = SUMMARY_S
        while True:
            await asyncio.sleep(FRAME_S)
            lines = [describe(alarm) for alarm in self._unprinted]
            self._unprinted.clear()
            summary_in_s -= FRAME_S
            if summary_in_s <= 0:
                summary_in_s = SUMMARY_S
                lines.append(_rates(service))
            if lines:
                await asyncio.to_thread(self._console.out, "\n".join(lines), highlight=False)


def _window(runner: Runner, columns: int) -> NDArray[np.float32]:
    """Return the first channel's newest samples, blank on the left until there are enough."""
    seconds = 2 * columns / DOTS_PER_S
    samples = runner.recent(seconds)
    if samples is None or runner.stream is None:
        return np.empty(0, np.float32)
    window = np.full(round(seconds * runner.stream.fs), np.nan, np.float32)
    window[len(window) - len(samples) :] = samples[:, 0]
    return window


def _banner(alarm: Alarm) -> str:
    count = f" x{alarm.count}" if alarm.count > 1 else ""
    if not alarm.announce:
        return f"{title(alarm)}{count} (quiet)"
    note = " (ended)" if alarm.latched else " (silenced)" if not alarm.sounding else ""
    return title(alarm).upper() + count + note


def _line(text: str, style: str = "") -> Text:
    return Text(text, style, no_wrap=True, overflow="ellipsis")


def _history_line(alarm: Alarm) -> Text:
    line = _line(f" {clock(alarm.episode_onset or alarm.onset)}  {alarm.bed}  ")
    line.append(printable(title(alarm)), f"bold {COLOURS[alarm.priority]}")
    line.append(f"  {printable(course(alarm) or alarm.reason)}")
    return line


def _rates(service: Service) -> str:
    beds = [runner.bed for runner in service.ward.runners.values()]
    rates = (f"{bed.id} {'--' if bed.hr is None else round(bed.hr)}" for bed in beds)
    return f"heart rates (bpm): {', '.join(rates)}"
