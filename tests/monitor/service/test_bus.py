import os
import socket
import sys
from pathlib import Path

import pytest

from adapters.errors import InputError
from monitor.config import ServiceConfig
from monitor.service.bus import open_sockets


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's scheduling policies")
def test_only_zeromqs_threads_wait_for_their_turn():
    def threads():
        return {int(task.name) for task in Path("/proc/self/task").iterdir()}

    before, policy = threads(), os.sched_getscheduler(0)
    with open_sockets(ServiceConfig()):
        policies = {os.sched_getscheduler(thread) for thread in threads() - before}
        assert policies == {os.SCHED_BATCH if policy == os.SCHED_OTHER else policy}
        assert os.sched_getscheduler(0) == policy


def test_a_dead_sockets_path_is_taken_over_and_a_file_is_not(tmp_path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(tmp_path / "dead"))
    (tmp_path / "file").write_text("kept")
    with open_sockets(ServiceConfig()) as sockets:
        sockets.publisher(f"ipc://{tmp_path}/dead").close()
        with pytest.raises(InputError, match="File exists"):
            sockets.publisher(f"ipc://{tmp_path}/file")
    assert (tmp_path / "file").read_text() == "kept"
