import os
import sys
from pathlib import Path

import pytest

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
