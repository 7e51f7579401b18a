import pytest

from adapters.block import Kind
from adapters.channels import kind_of, millivolts_per_unit

LEADS = ["MLII", "V", "MCL", "CM5", "D3", "ECG1", "i", "avr", "noise1", "ECG II", "", "mod.V1"]
OTHERS = ["RESP", "CVP", "PAP", "EEG Fpz-Cz", "EMG1", "EOG(L)", "SpO2", "acc_x", "AccY", "Marker"]


@pytest.mark.parametrize("units", [None, "", "mV", "uV", "V"])
def test_a_voltage_is_ecg_unless_its_name_says_otherwise(units):
    assert [n for n in [*LEADS, "chest", "ECG thorax"] if kind_of(n, units) != Kind.ECG] == []
    assert [n for n in [*OTHERS, "ECG HR", "ABP mean"] if kind_of(n, units) != Kind.OTHER] == []


@pytest.mark.parametrize(
    ("name", "units", "kind"),
    [
        ("PLETH", "NU", Kind.PLETH),
        ("ppg_ir", "mV", Kind.PLETH),
        ("ABP", "mmHg", Kind.ABP),
        ("ART1", None, Kind.ABP),
        ("NIBP", "mmHg", Kind.OTHER),
        ("P1", "mmHg", Kind.OTHER),
        ("ECG", "NU", Kind.OTHER),
    ],
)
def test_other_kinds(name, units, kind):
    assert kind_of(name, units) == kind


@pytest.mark.parametrize(
    ("units", "factor"),
    [("mV", 1), ("mv", 1), (" V", 1e3), ("µV", 1e-3), ("Microvolts", 1e-3), ("mmHg", None)],
)
def test_scale_to_millivolts(units, factor):
    assert millivolts_per_unit(units) == factor
