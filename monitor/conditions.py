"""Every condition that can raise an alarm, the most urgent first."""

from functools import partial
from typing import NamedTuple

from monitor.events import Priority


class Condition(NamedTuple):
    """How an alarm is shown.

    A technical alarm is about the monitor, not the patient. A lethal one latches. `explains` names
    the lesser conditions that do not ring beside this one; they all come later in the table.

    A `quiet` one is shown but not announced, unless a bed asks. One that gives way to a `milder`
    one has announced that too. Its measure is in `unit`, and is clearly worse after a change of
    `worse`. One that `reminds` is announced again if it lasts, and an `insistent` one at every
    occurrence. One that is `of_service` belongs to no bed.
    """

    title: str
    priority: Priority
    technical: bool = False
    lethal: bool = False
    explains: tuple[str, ...] = ()
    quiet: bool = False
    milder: tuple[str, ...] = ()
    unit: str = ""
    worse: float = 0.0
    reminds: bool = True
    insistent: bool = False
    of_service: bool = False


_GAPS = ("pause", "missed_beat")
_SLOW = ("extreme_brady", "brady", *_GAPS)
_FAST = ("extreme_tachy", "tachy", "svt")
_ECTOPY = ("bigeminy", "trigeminy", "couplet", "r_on_t", "frequent_pvcs")
_WAVES = ("av_block_3", "av_block_2", "st_change", "long_qtc")
_PULSES = ("pulse_lost", "pulse_unreadable")
_VENTRICULAR = ("nsvt", "ventricular_rhythm", *_ECTOPY)

_lethal = partial(Condition, priority="high", lethal=True, insistent=True)
_ectopy = partial(Condition, priority="low", quiet=True)
# The signal's time may stand still during these, so no delay could be relied on.
_failure = partial(Condition, priority="medium", technical=True, insistent=True)
_service = partial(_failure, of_service=True, reminds=False)

CONDITIONS = {
    "asystole": _lethal(
        "Asystole", explains=(*_SLOW, *_WAVES, *_PULSES), milder=("pause",), unit="s"
    ),
    "vfib": _lethal(
        "Ventricular fibrillation",
        explains=(
            "vtach",
            *_SLOW,
            *_FAST,
            *_VENTRICULAR,
            *_WAVES,
            *_PULSES,
            "afib",
            "pacer_not_capturing",
            "noisy",
        ),
    ),
    "vtach": _lethal(
        "Ventricular tachycardia",
        explains=(*_FAST, *_VENTRICULAR),
        milder=("nsvt", "ventricular_rhythm"),
        unit="bpm",
        worse=40,
    ),
    "pulse_lost": Condition("Pulse lost", "high", explains=("pulse_unreadable",), insistent=True),
    "av_block_3": Condition(
        "Complete heart block",
        "high",
        explains=("av_block_2", "afib", *_GAPS),
        milder=("av_block_2", "pause"),
    ),
    "extreme_brady": Condition(
        "Extreme bradycardia",
        "high",
        explains=("brady", *_GAPS),
        milder=("brady", "pause"),
        unit="bpm",
        worse=-8,
    ),
    "extreme_tachy": Condition(
        "Extreme tachycardia", "high", explains=("tachy",), milder=("tachy",), unit="bpm", worse=25
    ),
    "pacer_not_capturing": Condition("Pacemaker not capturing", "medium", explains=_GAPS),
    "av_block_2": Condition("Second-degree AV block", "medium", explains=("missed_beat",)),
    "st_change": Condition("ST change", "medium", unit="mV", worse=0.1),
    "long_qtc": Condition("Long QTc", "medium", unit="ms", worse=40),
    "nsvt": Condition("Non-sustained VT", "medium", explains=("couplet",), unit="bpm"),
    "ventricular_rhythm": Condition(
        "Ventricular rhythm",
        "medium",
        explains=("bigeminy", "trigeminy", "couplet", "frequent_pvcs"),
        unit="bpm",
    ),
    "pause": Condition("Pause", "medium", explains=("missed_beat",), unit="s", worse=1),
    "svt": Condition(
        "Supraventricular tachycardia",
        "medium",
        explains=("tachy",),
        milder=("tachy",),
        unit="bpm",
        worse=30,
    ),
    "brady": Condition("Heart rate low", "medium", unit="bpm", worse=-10),
    "tachy": Condition("Heart rate high", "medium", unit="bpm", worse=20),
    "afib": Condition("Atrial fibrillation", "medium", explains=("missed_beat",), reminds=False),
    "signal_lost": _failure(
        "Signal lost", explains=("lead_off", "noisy", "lead_degraded", "pulse_unreadable")
    ),
    "lead_off": Condition(
        "Lead off", "medium", technical=True, explains=("noisy", "lead_degraded")
    ),
    "fault": _failure("Analysis fault"),
    "overload": _failure("Monitor overloaded"),
    "journal_failed": _failure("Alarm journal failed"),
    "journal_damaged": _service("Alarm journal was damaged"),
    "ward_unheard": _service("Nothing heard from a ward"),
    "device_refused": _service("A device is refused"),
    "disclosure_failed": _service("Signal is not being stored"),
    "r_on_t": _ectopy("R-on-T"),
    "couplet": _ectopy("Ventricular couplet"),
    "bigeminy": _ectopy("Ventricular bigeminy", explains=("trigeminy", "frequent_pvcs")),
    "trigeminy": _ectopy("Ventricular trigeminy", explains=("frequent_pvcs",)),
    "frequent_pvcs": _ectopy("Frequent PVCs", unit="a minute", worse=15),
    "missed_beat": _ectopy("Missed beat"),
    "noisy": Condition("Noisy signal", "low", technical=True),
    "lead_degraded": Condition("One of the leads is off", "low", technical=True),
    "pulse_unreadable": Condition("Pulse unreadable", "low", technical=True, quiet=True),
}
