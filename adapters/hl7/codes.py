"""The waves and units of the ISO/IEEE 11073 nomenclature (MDC) that matter here."""

import re

from adapters.block import Channel, Kind

LEADS = {"I": 131329, "II": 131330, "III": 131389, "aVR": 131390, "aVL": 131391, "aVF": 131392}
LEADS |= {"V": 131395, "MCL": 131403} | {f"V{n}": 131330 + n for n in range(1, 7)}
ANY_LEAD = range(131328, 131584)

PLETH, ABP, RESP = (
    Channel("PLETH", Kind.PLETH),
    Channel("ABP", Kind.ABP),
    Channel("RESP", Kind.OTHER),
)
OTHERS = {
    (150452, "MDC_PULS_OXIM_PLETH"): PLETH,
    (150032, "MDC_PRESS_BLD_ART"): ABP,
    (150036, "MDC_PRESS_BLD_ART_ABP"): ABP,
    (151780, "MDC_IMPED_TTHOR"): RESP,
}

MILLIVOLT, MICROVOLT = "266418^MDC_DIM_MILLI_VOLT^MDC", "266419^MDC_DIM_MICRO_VOLT^MDC"
MMHG, NO_UNIT = "266016^MDC_DIM_MMHG^MDC", "262656^MDC_DIM_DIMLESS^MDC"
UNITS = {"266418": "mV", "266419": "uV", "MDC_DIM_MILLI_VOLT": "mV", "MDC_DIM_MICRO_VOLT": "uV"}
UNITS |= {"MDC_DIM_KILO_PASCAL": "kPa", "MDC_DIM_SEC": "s", "MDC_DIM_MILLI_SEC": "ms"}
UNITS |= {"MDC_DIM_MICRO_SEC": "us"}
"""Their UCUM symbols, by number or by name."""

_BY_KEY = {str(number): Channel(name) for name, number in LEADS.items()}
_BY_KEY |= {str(key): channel for keys, channel in OTHERS.items() for key in keys}
_SPELLING = {name.upper(): name for name in LEADS}


def channel_of(code: str, name: str) -> Channel | None:
    """Return what a wave is, by its number or else its name, or None if no bed has use for it."""
    if channel := _BY_KEY.get(code) or _BY_KEY.get(name):
        return channel
    if match := re.fullmatch(r"MDC_ECG_(?:ELEC_POTL|LEAD)_([A-Za-z0-9]{1,8})", name):
        return Channel(_SPELLING.get(match[1].upper(), match[1]))
    if re.fullmatch(r"[0-9]{6}", code) and int(code) in ANY_LEAD:
        return Channel(f"ECG{int(code) - ANY_LEAD.start or ''}")
    return None
