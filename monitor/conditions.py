"""Every condition that can raise an alarm, the most urgent first."""

from typing import NamedTuple

from monitor.events import Priority


class Condition(NamedTuple):
    """How an alarm is shown.

    A technical alarm is about the monitor, not the patient. A lethal one latches. `explains` names
    the lesser conditions that do not ring beside this one; they all come later in the table.
    """

    title: str
    priority: Priority
    technical: bool = False
    lethal: bool = False
    explains: tuple[str, ...] = ()


_GAPS = ("pause", "missed_beat")
_SLOW = ("extreme_brady", "brady", *_GAPS)
_FAST = ("extreme_tachy", "tachy", "svt")
_ECTOPY = ("bigeminy", "trigeminy", "couplet", "r_on_t", "frequent_pvcs")
_WAVES = ("av_block_3", "av_block_2", "st_change", "long_qtc")
_VENTRICULAR = ("nsvt", "ventricular_rhythm", *_ECTOPY)

CONDITIONS = {
    "asystole": Condition("Asystole", "high", lethal=True, explains=(*_SLOW, *_WAVES)),
    "vfib": Condition(
        "Ventricular fibrillation",
        "high",
        lethal=True,
        explains=(
            "vtach",
            *_SLOW,
            *_FAST,
            *_VENTRICULAR,
            *_WAVES,
            "afib",
            "pacer_not_capturing",
            "noisy",
        ),
    ),
    "vtach": Condition(
        "Ventricular tachycardia", "high", lethal=True, explains=(*_FAST, *_VENTRICULAR)
    ),
    "av_block_3": Condition(
        "Complete heart block", "high", explains=("av_block_2", "afib", *_GAPS)
    ),
    "extreme_brady": Condition("Extreme bradycardia", "high", explains=("brady", *_GAPS)),
    "extreme_tachy": Condition("Extreme tachycardia", "high", explains=("tachy",)),
    "pacer_not_capturing": Condition("Pacemaker not capturing", "medium", explains=_GAPS),
    "av_block_2": Condition("Second-degree AV block", "medium", explains=("missed_beat",)),
    "st_change": Condition("ST change", "medium"),
    "long_qtc": Condition("Long QTc", "medium"),
    "nsvt": Condition("Non-sustained VT", "medium", explains=("couplet",)),
    "ventricular_rhythm": Condition(
        "Ventricular rhythm",
        "medium",
        explains=("bigeminy", "trigeminy", "couplet", "frequent_pvcs"),
    ),
    "pause": Condition("Pause", "medium", explains=("missed_beat",)),
    "svt": Condition("Supraventricular tachycardia", "medium", explains=("tachy",)),
    "brady": Condition("Heart rate low", "medium"),
    "tachy": Condition("Heart rate high", "medium"),
    "afib": Condition("Atrial fibrillation", "medium", explains=("missed_beat",)),
    "signal_lost": Condition(
        "Signal lost", "medium", technical=True, explains=("lead_off", "noisy", "lead_degraded")
    ),
    "lead_off": Condition(
        "Lead off", "medium", technical=True, explains=("noisy", "lead_degraded")
    ),
    "fault": Condition("Analysis fault", "medium", technical=True),
    "overload": Condition("Monitor overloaded", "medium", technical=True),
    "journal_failed": Condition("Alarm journal failed", "medium", technical=True),
    "r_on_t": Condition("R-on-T", "low"),
    "couplet": Condition("Ventricular couplet", "low"),
    "bigeminy": Condition("Ventricular bigeminy", "low", explains=("trigeminy", "frequent_pvcs")),
    "trigeminy": Condition("Ventricular trigeminy", "low", explains=("frequent_pvcs",)),
    "frequent_pvcs": Condition("Frequent PVCs", "low"),
    "missed_beat": Condition("Missed beat", "low"),
    "noisy": Condition("Noisy signal", "low", technical=True),
    "lead_degraded": Condition("One of the leads is off", "low", technical=True),
}
