"""Every condition that can raise an alarm."""

from typing import NamedTuple

from monitor.events import Priority


class Condition(NamedTuple):
    """How an alarm is shown. A technical alarm is about the monitor, not the patient."""

    title: str
    priority: Priority
    technical: bool = False


CONDITIONS = {
    "asystole": Condition("Asystole", "high"),
    "vfib": Condition("Ventricular fibrillation", "high"),
    "vtach": Condition("Ventricular tachycardia", "high"),
    "extreme_brady": Condition("Extreme bradycardia", "high"),
    "extreme_tachy": Condition("Extreme tachycardia", "high"),
    "brady": Condition("Heart rate low", "medium"),
    "tachy": Condition("Heart rate high", "medium"),
    "pause": Condition("Pause", "medium"),
    "signal_lost": Condition("Signal lost", "medium", technical=True),
    "lead_off": Condition("Lead off", "medium", technical=True),
    "noisy": Condition("Noisy signal", "low", technical=True),
    "fault": Condition("Analysis fault", "medium", technical=True),
}
