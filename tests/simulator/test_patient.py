import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.block import LEAD_OFF
from adapters.errors import InputError
from simulator.patient import SCENARIOS, Episode, Segment, synthetic
from simulator.scenarios import ARTEFACTS, RHYTHMS

FS = 250


def signal(recording, start=0):
    return np.concatenate(list(recording.pieces(start)))


def times(recording):
    return np.array([beat.t for beat in recording.beats])


def event(scenario):
    """Lead II during the scenario's event, and the event."""
    recording = synthetic(scenario)
    episode = next(e for e in recording.episodes if e.name == scenario)
    return signal(recording)[round(episode.start * FS) : round(episode.end * FS), 0], episode


def mean_beat(recording, label="N"):
    """Lead II from 0.25 s before the beat to 0.6 s after it, at 1000 Hz."""
    x = signal(recording)[:, 0]
    at = [round(b.t * 1000) for b in recording.beats[1:-2] if b.label == label]
    return np.mean([x[n - 250 : n + 600] - x[n - 80] for n in at], axis=0)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_seed_decides_the_signal(scenario):
    first, again, other = (signal(synthetic(scenario, seed=seed)) for seed in (1, 1, 2))
    assert first.dtype == np.float32
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("seed", range(3))
def test_scenarios_loop_without_a_step_or_a_missed_beat(scenario, seed):
    recording = synthetic(scenario, seed=seed)
    x, t = signal(recording), times(recording)
    assert np.abs(x[0] - x[-1]).max() < 0.05
    assert recording.length / FS - t[-1] + t[0] == pytest.approx(60 / 72, rel=0.08)


@pytest.mark.parametrize("scenario", ["sinus", "rate-changes", "pvcs", "pacs", "af", "vt"])
def test_annotations_lie_on_the_peaks(scenario):
    recording = synthetic(scenario, fs=500)
    x = np.abs(signal(recording)[:, 0])
    for n in np.round(times(recording) * 500).astype(int):
        assert x[n] > 0.9
        assert abs(np.argmax(x[n - 40 : n + 40]) - 40) <= 3


def test_limb_leads_agree():
    i, ii, iii, avr, avl, avf = signal(
        synthetic("muscle", leads=["i", "II", "III", "avr", "aVL", "aVF"])
    ).T
    np.testing.assert_allclose(i + iii, ii, atol=1e-5)
    np.testing.assert_allclose(avr + avl + avf, 0, atol=1e-5)


@pytest.mark.parametrize("hr", [30, 72, 200])
def test_a_script_sets_the_rate(hr):
    rr = np.diff(times(synthetic([Segment("sinus", 60, hr=hr)])))
    assert 60 / rr.mean() == pytest.approx(hr, rel=0.02)
    assert 0.005 < rr.std() / rr.mean() < 0.05


def test_qt_shortens_with_rate():
    slow, fast = (mean_beat(synthetic([Segment("sinus", 30, hr=hr)], fs=1000)) for hr in (50, 120))
    assert np.argmax(slow[330:650]) - np.argmax(fast[330:650]) > 60


def test_pvcs_are_early_wide_discordant_and_compensated():
    recording = synthetic("pvcs", fs=1000)
    t, at = times(recording), np.flatnonzero([b.label == "V" for b in recording.beats])
    assert len(at) >= 5
    np.testing.assert_allclose(t[at] - t[at - 1], 0.5, atol=0.05)
    np.testing.assert_allclose(t[at + 1] - t[at - 1], 2 * 60 / 72, rtol=0.06)
    pvc = mean_beat(recording, "V")
    assert (pvc < -0.2).sum() > 110
    assert pvc[400:].max() > 0.3


def test_bigeminy_alternates():
    assert "NV" * 15 in "".join(beat.label for beat in synthetic("bigeminy").beats)


def test_af_is_irregular_and_has_no_p_wave():
    af, sinus = (synthetic([Segment(rhythm, 120, hr=60)], fs=1000) for rhythm in ("af", "sinus"))
    assert np.diff(times(af)).std() > 0.15
    assert mean_beat(af)[50:150].max() < 0.04 < 0.08 < mean_beat(sinus)[50:150].max()


@pytest.mark.parametrize(
    ("scenario", "low_hz", "high_hz"),
    [("vf", 4, 6), ("vt", 2.9, 3.1), ("mains", 49.9, 50.1), ("wander", 0.1, 0.5)],
)
def test_dominant_frequency(scenario, low_hz, high_hz):
    x, _ = event(scenario)
    peak = np.argmax(np.abs(np.fft.rfft(x - x.mean())))
    assert low_hz <= peak * FS / len(x) <= high_hz


def test_asystole_is_quiet_but_not_flat_and_comes_early():
    x, episode = event("asystole")
    assert 0.01 < np.ptp(x[FS:]) < 0.15
    assert episode.start <= 15
    assert not any(episode.start <= t < episode.end for t in times(synthetic("asystole")))


def test_lead_off_marks_exactly_its_episode():
    x, _ = event("lead-off")
    assert (x == LEAD_OFF).all()
    assert np.isinf(signal(synthetic("lead-off"))[:, 0]).sum() == len(x)


def test_seconds_repeats_the_script_with_its_annotations():
    once, long = synthetic("vt"), synthetic("vt", seconds=300)
    assert long.length == len(signal(long)) == 300 * FS
    assert np.array_equal(signal(long, once.length)[: once.length], signal(once))
    assert long.episodes[1:4] == (
        Episode("vt", 14, 26),
        Episode("sinus", 26, 70),
        Episode("vt", 70, 82),
    )
    assert 299 < long.beats[-1].t < long.episodes[-1].end == 300


segments = st.builds(
    Segment,
    rhythm=st.sampled_from(RHYTHMS),
    seconds=st.floats(0.1, 8),
    hr=st.floats(10, 300),
    end_hr=st.none() | st.floats(10, 300),
    artefact=st.sampled_from([None, *ARTEFACTS]),
)


@given(st.lists(segments, min_size=1, max_size=4), st.sampled_from([100, 128.5, 500]))
def test_any_script_gives_a_sound_recording(script, fs):
    recording = synthetic(script, fs=fs)
    x = signal(recording)
    assert x.shape == (recording.length, 2)
    assert (np.abs(x[x != LEAD_OFF]) < 10).all()
    assert (np.diff(times(recording)) > 0.1).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: synthetic("torsades"), "choose from sinus, rate-changes"),
        (lambda: synthetic("af", leads=["V9"]), "choose from I, II"),
        (lambda: synthetic("af", leads=[]), "one or more"),
        (lambda: synthetic("af", fs=0), "fs must"),
        (lambda: synthetic("af", seed=-1), "seed must"),
        (lambda: synthetic("af", seconds=0), "seconds must"),
        (lambda: synthetic([]), "at least one segment"),
        (lambda: synthetic([Segment("sinus", 86_400)]), "at most 16000 s"),
        (lambda: Segment("sinus", 5, hr=0), "hr must"),
        (lambda: Segment("flutter", 5), "unknown rhythm"),
        (lambda: Segment("sinus", 5, artefact="hum"), "unknown artefact"),
    ],
)
def test_bad_arguments(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
