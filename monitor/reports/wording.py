"""How the page writes times, numbers and the names of rhythms."""

from datetime import time

from monitor.reports.figures import Figures, seconds_of_day

DAY_S = 86_400
ABSENT = "\N{EN DASH}"
RHYTHM_NAMES = {
    "vfib": "Ventricular fibrillation or flutter",
    "asystole": "Asystole",
    "vtach": "Ventricular tachycardia",
    "ventricular_rhythm": "Ventricular rhythm",
    "svt": "Supraventricular tachycardia",
    "afib": "Atrial fibrillation",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
    "paced": "Paced rhythm",
}
WAVE_NAMES = {
    "av_block_3": "Complete heart block",
    "av_block_2": "Second-degree AV block",
    "st_change": "ST change",
    "long_qtc": "Long QTc",
}
EPISODE_NAMES = {
    **RHYTHM_NAMES,
    **WAVE_NAMES,
    "pause": "Pause",
    "v_run": "Slow ventricular run",
    "v_couplet": "Ventricular couplet",
    "s_run": "Supraventricular run",
}
INTERVAL_NAMES = {
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_ms": "QTc Bazett",
    "qtcf_ms": "QTc Fridericia",
}
LABEL_COLOURS = {"N": "#16202a", "V": "#b3261e", "S": "#1560a8", "F": "#8a4b00", "Q": "#5b6773"}


class Clock:
    """Writes the time of day if the start is known, and otherwise the time elapsed."""

    def __init__(self, start: time | None) -> None:
        self.known = start is not None
        self.offset = seconds_of_day(start)

    def __call__(self, t: float) -> str:
        """Return HH:MM:SS, with the day after the first midnight."""
        day = int((t + self.offset) // DAY_S) if self.known else 0
        return self.digits(t) + (f" (day {day + 1})" if day else "")

    def digits(self, t: float) -> str:
        """Return HH:MM:SS."""
        whole = int(t + self.offset + 1e-3)
        minutes, seconds = divmod(whole % DAY_S if self.known else whole, 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def duration(seconds: float) -> str:
    """Return a length of time in its two largest units."""
    if seconds < 10:
        return f"{round(seconds, 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    if minutes and not rest:
        return f"{minutes} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def number(value: float | None, digits: int = 0) -> str:
    """Return a number with its thousands marked, or a dash for None."""
    return ABSENT if value is None else f"{value:,.{digits}f}"


def percent(value: float | None) -> str:
    """Return a percentage that never rounds a little to nothing."""
    if value is None:
        return ABSENT
    return "<0.1%" if 0 < value < 0.1 else f"{round(value, 1):g}%"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `2 runs`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def headline(figures: Figures) -> str:
    """Return a report in one line."""
    length = duration(figures.record.seconds)
    if not figures.analysable_s:
        return f"{length}, of which nothing could be analysed"
    return (
        f"{length}, {percent(figures.analysable_percent)} analysable, "
        f"{counted(figures.beats, 'beat')}, mean {number(figures.rate.mean_bpm)} bpm, "
        f"{counted(len(figures.pauses), 'pause')}, AF {percent(figures.af_burden_percent)}"
        + (", as reviewed" if figures.review else "")
    )
