"""One bed's templates and lead weights, and the two questions that are put to them."""

import numpy as np

from monitor.classify import morphology, templates
from monitor.classify.morphology import Morphology
from monitor.detect import evidence, trust
from monitor.detect.evidence import Evidence
from monitor.dsp.history import History
from monitor.dsp.rows import table_for


class Shapes:
    """Holds the kernels' state. `normal` is the number of the patient's normal template."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.leads = trust.new_leads(history.leads)
        self.errors = self.leads["error"]
        self.templates = np.zeros((templates.ECHO + 1, history.leads), templates.SHAPE)
        self.use = np.zeros(templates.TEMPLATES, np.float32)
        self.normal = 0
        window = np.zeros((history.leads, templates.WIDTH + 2 * templates.SLACK), np.float32)
        self._state = history.clean, history.frames, self.leads, self.templates, self.use, window
        self._evidence = table_for(Evidence)
        self._morphology = table_for(Morphology)

    def examine(self, near: int, votes: int) -> Evidence:
        """Measure a complex that the leads in the bit mask `votes` proposed."""
        evidence.examine(*self._state, self.normal, near, votes, self._evidence)
        return Evidence(*self._evidence.item(0))

    def learn(self, at: int, sure: bool) -> Morphology:
        """Measure a beat, and add it to the template that it matches."""
        morphology.learn(*self._state, self.normal, at, sure, self._morphology)
        return Morphology(*self._morphology.item(0))
