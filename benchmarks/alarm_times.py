"""Seconds of signal from the onset of each condition to its alarm, on the synthetic patient.

Run from the project's root: python -m benchmarks.alarm_times
"""

from tests.alarm_cases import CASES, ONSET_S
from tests.signals import watch

if __name__ == "__main__":
    for condition, make in CASES.items():
        print(f"{condition:20}{watch(make()).rang(condition) - ONSET_S:4.0f} s")
