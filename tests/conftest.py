import os
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of PhysioNet databases."""
    folder = Path(os.environ.get("ECG_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "mitdb").is_dir():
        pytest.skip("needs the PhysioNet databases: set ECG_DATA to their folder")
    return folder


@pytest.fixture
def never_overloaded(monkeypatch):
    """Keep a ward in this process from taking a busy machine for an overload."""
    monkeypatch.setattr("monitor.service.beds.overload.BEHIND_S", float("inf"))


@pytest.fixture
def mosquitto(tmp_path_factory):
    """A running MQTT broker, at `mosquitto.url`."""
    from tests.broker import Mosquitto

    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    try:
        broker.start()
        yield broker
    finally:
        broker.stop()


@pytest.fixture
def serving(tmp_path, never_overloaded):
    """Runs the service in this process, with the given beds and wards."""
    from tests.live import serve

    return partial(serve, tmp_path)
