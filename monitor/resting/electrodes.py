"""Signs that electrodes or leads were mixed up."""

from collections.abc import Mapping

import numpy as np

from monitor.resting.columns import in_columns
from monitor.resting.model import FS, Amplitudes
from monitor.resting.strip import Strip, band

EINTHOVEN_SHARE = 0.2  # of the leads' own size
EINTHOVEN_MV = 0.02  # RMS; rounding stays well below this
EINTHOVEN_BAND_HZ = (2.0, 40.0)  # baselines differ once leads have been filtered apart
FROM_PAPER = 2.5  # times as much, where a pixel is 0.01 to 0.03 mV
INVERTED_P_MV, INVERTED_T_MV = -0.03, -0.05


def electrode_faults(strip: Strip, leads: Mapping[str, Amplitudes]) -> list[str]:
    """Return a warning for each fault that makes the limb leads unreliable."""
    return [warning for warning in (_swapped_arms(leads), _einthoven(strip)) if warning]


def _swapped_arms(leads: Mapping[str, Amplitudes]) -> str | None:
    """Lead I is then upside down, though V6, which looks the same way, is not."""
    first, left = leads.get("I"), leads.get("V6") or leads.get("V5")
    if first is None or first.net_mv >= 0:
        return None
    if first.p_mv is not None:
        other, inverted = f"P {first.p_mv:.2f} mV", first.p_mv < INVERTED_P_MV
    else:
        t_mv = first.t_mv or 0.0
        other, inverted = f"T {t_mv:.2f} mV", t_mv < INVERTED_T_MV and first.q_to_r > 1
    if not inverted:
        return None
    seen = f"lead I is inverted (net QRS {first.net_mv:.2f} mV, {other})"
    if left and left.net_mv > 0:
        return f"The arm electrodes may be swapped: {seen}, but the left chest leads are upright."
    return f"The arm electrodes may be swapped, or the heart lies to the right: {seen}."


def _einthoven(strip: Strip) -> str | None:
    if not all(name in strip.leads for name in ("I", "II", "III")):
        return None
    leads = np.array([strip.leads[name] for name in ("I", "II", "III")])
    together = band(leads, *EINTHOVEN_BAND_HZ)[:, np.isfinite(leads).all(axis=0)]
    if together.shape[1] < FS:
        return None
    error = float(np.std(together[0] + together[2] - together[1]))
    allowed = max(EINTHOVEN_MV, EINTHOVEN_SHARE * float(together.std(axis=1).mean()))
    if error < allowed * (FROM_PAPER if in_columns(leads) else 1):
        return None
    return (
        f"The limb leads break I + III = II by {error:.2f} mV RMS: "
        "one may be mislabelled, inverted or wrongly scaled."
    )
