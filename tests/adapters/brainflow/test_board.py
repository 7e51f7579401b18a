from contextlib import aclosing

import numpy as np
import pytest

from adapters.brainflow.settings import BoardSettings
from adapters.brainflow.source import BoardSource
from adapters.errors import InputError
from adapters.files import open_recording
from monitor.events import Beat, Gap
from monitor.offline.analyze import events_of
from monitor.settings import Settings
from simulator.excerpt import Excerpt
from tests.mllp import WARD

SOURCE = (
    'board = "playback_file", master_board = "cyton", file = "cyton.tsv", leads = ["II", "-", "V"]'
)


async def test_the_playback_board_gives_a_records_beats_and_its_losses(serving, data, tmp_path):
    record = Excerpt(open_recording(data / "challenge2015" / "a103l"), [0, 1], seconds=20)
    signal = np.concatenate(list(record.pieces()))
    rows = np.zeros((len(signal), 24))
    rows[:, 0], rows[:, [1, 3]] = np.arange(len(rows)) % 256, signal * 1000
    rows[:, 22] = 1e9 + np.arange(len(rows)) * 1e-4  # the board keeps to these times
    np.savetxt(tmp_path / "cyton.tsv", np.delete(rows, range(4500, 4510), 0), "%f", "\t")
    bed = f'[[beds]]\nid = "a"\nsource = {{ kind = "brainflow", {SOURCE} }}\n'
    async with serving(WARD + bed) as live:
        await live.reaches("a", 20)
        assert live.beds["a"].stream == record.stream
        np.testing.assert_allclose(live.beds["a"].recent(1), signal[-250:], atol=1e-6)

    def beats(events):
        return [(e.t, e.label) for e in events if isinstance(e, Beat) and e.t < 16]

    assert len(beats(live.events)) > 15
    assert beats(live.events) == beats(events_of(record, Settings()))
    assert [(e.t, e.seconds) for e in live.events if isinstance(e, Gap)] == [(18, 0.04)]


async def test_an_absent_board_is_an_outage(tmp_path):
    source = BoardSource(BoardSettings(board="cyton", serial_port=str(tmp_path / "absent")))
    async with aclosing(source.blocks()) as items:
        assert "UNABLE_TO_OPEN_PORT" in (await anext(items)).reason


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"board": "streaming"}, "multicast"),
        ({"board": "cyton_wifi"}, "needs ip_address"),
        ({"board": "cyton_wifi", "ip_address": "225.1.1.1"}, "one host's"),
        ({"board": "ganglion", "serial_port": "x"}, "needs mac_address"),
        ({"board": "crown", "serial_port": "x"}, "valid boards: synthetic, cyton"),
        ({"board": "cyton", "serial_port": "x", "leads": tuple("abcdefghi")}, "8 ECG channels"),
        ({"board": "playback_file", "file": "x"}, "go together"),
        ({"board": "playback_file", "file": "absent", "master_board": "cyton"}, "not a file"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_opened(keys, cause):
    with pytest.raises(InputError, match=cause):
        BoardSource(BoardSettings(**keys))
