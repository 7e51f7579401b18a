import numpy as np
import pytest

from adapters.block import Block, Channel, Stream
from adapters.screen import Screen
from monitor import Alarm, Bed, Settings
from monitor.service.beds.runner import Runner
from simulator.patient import Segment, synthetic

STREAM = Stream(250.0, tuple(Channel(f"ECG{n}") for n in (1, 2, 3)))
SCRIPT = [Segment("sinus", 25), Segment("asystole", 15)]
ECG = np.concatenate(list(synthetic(SCRIPT).pieces()))[:, 0]
N = np.arange(len(ECG))


def kinds(*columns):
    screen, samples = Screen("a"), np.column_stack(columns).astype(np.float32)
    seen = [screen.stream_for(STREAM, block) for block in np.split(samples, 40)]
    return [[channel.kind for channel in seen[second].channels] for second in (7, -1)]


@pytest.mark.parametrize("other", [N % 256, N // 100 % 2, np.sin(N / 160)], ids=range(3))
def test_what_is_no_lead_stays_out_through_a_standstill_and_a_flat_lead_stays_in(other, caplog):
    assert kinds(other, ECG, 0 * N) == [["other", "ecg", "ecg"]] * 2
    assert len(caplog.messages) == 1
    assert "the leads are ECG2, ECG3; ECG1 is " in caplog.text


def test_a_lead_that_began_with_noise_comes_back():
    late = np.where(N < 2000, np.random.default_rng(0).normal(size=len(N)), ECG)
    assert kinds(ECG, late, ECG) == [["ecg", "other", "ecg"], ["ecg"] * 3]


def test_a_counter_does_not_hide_a_live_standstill():
    events = []
    runner = Runner(Bed.waiting(), Settings(), lambda *given: events.extend(given[-1]))
    for block in np.split(np.column_stack([N % 200 / 100, ECG, ECG]).astype(np.float32), 40):
        runner.accept(Block(STREAM, block))
        runner.analyse()
    assert "asystole" in [e.condition for e in events if isinstance(e, Alarm)]
    assert list(runner.vitals.leads) == ["ECG2", "ECG3"]


def test_chosen_leads_are_used_whatever_their_names():
    bed = Bed(250, ["II", "EMG"], settings=Settings(leads=("EMG",)))
    bed.feed(np.column_stack([0 * N, ECG])[:2500])
    assert bed.hr == pytest.approx(72, abs=8)
    assert Screen("a").stream_for(STREAM, np.column_stack([N, ECG, ECG]), ("ECG1",)) is STREAM
