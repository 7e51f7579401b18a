import io

import numpy as np
import pytest
from rich.console import Console

from monitor.bed import Bed
from monitor.cli.event_lines import News, clock, describe
from monitor.cli.ward_view import WardView, trace
from monitor.config import Config
from monitor.events import Gap
from monitor.service.app import Service
from monitor.settings import Settings


def test_a_one_sample_spike_reaches_the_top_of_the_trace():
    signal = np.zeros(2000, np.float32)
    signal[1050] = 2
    top, _, bottom = trace(signal, 20, 3)
    assert [column for column, char in enumerate(top) if char != " "] == [10]
    assert " " not in bottom


def test_missing_and_lead_off_samples_are_blank():
    signal = np.repeat(np.float32([np.nan, 0, np.inf]), 100)
    (line,) = trace(signal, 30, 1)
    assert (line[:9].strip(), line[20:].strip(), " " in line[10:20]) == ("", "", False)


@pytest.mark.parametrize(("width", "height"), [(80, 24), (200, 60), (50, 40)])
def test_six_beds_fit_the_terminal_and_text_stays_text(width, height):
    console = Console(file=io.StringIO(), width=width, height=height)
    view = WardView({}, console)
    service = Service(Config(), sinks=[view.note])
    for number in range(6):
        service.ward.add(f"[red]{number}", Settings()).lose_signal("[/b]\x1b[2J")
    console.print(view.render(service))
    screen = console.file.getvalue()
    assert len(screen.splitlines()) <= height
    assert screen.count("SIGNAL LOST") == 6
    assert "[red]0" in screen
    assert "\x1b" not in screen


def test_an_event_is_one_harmless_line():
    line = describe(Gap(bed="a\x1b\n", seq=1, t=3599.96, seconds=2.5, cause="lost"))
    assert line.split() == [clock(3600), "a?", "gap", "2.5", "s", "lost", "(lost)"]
    assert clock(3600) == "1:00:00.0"


def test_lines_and_the_view_tell_of_an_episode_once_and_count_its_repeats():
    bed, console = Bed(250), Console(file=io.StringIO(), width=100)
    events = [event for reason in ["hum", None] * 3 for event in bed.report("noisy", reason)]
    news, late = News(), News()
    raised, cleared = (describe(event) for event in events if news.includes(event))
    assert raised.endswith("noisy raised (low): hum [announced]")
    assert "noisy cleared" in cleared
    assert late.includes(events[4])
    assert "[quiet; 3 times since 0:00:00.0" in describe(events[4])
    view = WardView({}, console)
    view.note(events)
    console.print(view.render(Service(Config())))
    assert console.file.getvalue().count("Noisy signal  3 times") == 1
