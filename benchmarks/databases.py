"""Where the benchmarks find the PhysioNet databases, one subfolder for each."""

import os
from pathlib import Path

DATA = Path(os.environ.get("ECG_DATA", Path(__file__).parents[1] / "../shared/data")).resolve()
