"""The compiled loop from the leads' detections to labelled beats and a survey of each second.

The stages run in the order of the samples at which their decisions fall due, and none reads a later
sample. That is why the results do not depend on how the stream is cut into blocks.
"""

from itertools import starmap

import numpy as np

from monitor.engine.classify import beats, koc, morphology
from monitor.engine.classify.beats import Beat, Labeller
from monitor.engine.classify.labels import LETTERS, LabelledBeat, N, S
from monitor.engine.detect import evidence, fusion, quality, trust
from monitor.engine.detect.fusion import SURE, Fusion
from monitor.engine.detect.proposals import READER
from monitor.engine.detect.quality import LeadQuality
from monitor.engine.detect.thresholds import DETECTION
from monitor.engine.dsp.history import History
from monitor.engine.dsp.jit import Doubles, Floats, Row, Table, kernel, part
from monitor.engine.dsp.rows import Record, row_reader, table_for
from monitor.engine.dsp.timebase import FRAME, PIECE_S, RATE
from monitor.engine.reader import readings
from monitor.engine.reader.network import Reader
from monitor.engine.rhythm import af, af_measures
from monitor.engine.rhythm.af import AtrialFibrillation
from monitor.engine.rhythm.af_measures import Atria
from monitor.engine.rhythm.survey import Survey
from monitor.engine.shapes import templates

# What one piece of signal can bring, with the seconds before it that a detector may look back on.
MOST_PROPOSED = PIECE_S * RATE // FRAME // 3 + 2  # the reader's peaks lie three frames apart
MOST_BEATS, MOST_SECONDS = 6 * (PIECE_S + 5), PIECE_S + 1
FORGET_S = 60  # without a usable lead


class _Detection(Record):
    decided: int
    peak: int
    lead: int


class _State(Record):
    second_due: int
    breaking: bool  # the beat that is held gets its label now, and no interval begins with it
    blind_s: int
    beat_count: int  # reported in this run
    second_count: int
    fusion: Fusion
    labeller: Labeller
    af: AtrialFibrillation


class BeatLoop:
    """Holds the loop's state. Its first survey is taken at sample `first_second`.

    With `measuring`, every beat waits for the interval after it, and `measured` can be asked.
    """

    def __init__(self, history: History, first_second: int, measuring: bool) -> None:
        count = history.leads
        self.reader = Reader(history)
        self._proposed = np.zeros(MOST_PROPOSED, DETECTION)
        states = table_for(_State, 2)  # the second row stays as it is, to start afresh from
        self._state = states[:1]
        self._state["second_due"] = self._due = first_second
        states["labeller"]["holds_all"] = measuring
        self._whole_beats = table_for(Beat, MOST_BEATS if measuring else 0)
        self._detections = table_for(_Detection, count * MOST_BEATS + MOST_PROPOSED)
        self._detected = 0
        beats, surveys = table_for(LabelledBeat, MOST_BEATS), table_for(Survey, MOST_SECONDS)
        qualities = table_for(LeadQuality, (MOST_SECONDS + 1, count))  # the last row is running
        self._beats, self._surveys, self._qualities = map(row_reader, (beats, surveys, qualities))
        self._leads = count
        self._arrays = (
            states,
            history.raw[:count],
            history.clean,
            history.frames,
            self.reader.answers,
            trust.new_leads(count),
            np.zeros((templates.TEMPLATES, count), templates.SHAPE),
            np.zeros(templates.TEMPLATES, np.float32),
            np.zeros((count, templates.WIDTH + 2 * templates.SLACK), np.float32),
            np.zeros(templates.WIDTH, np.float32),
            af_measures.new_p_waves(count),
            self._detections,
            beats,
            self._whole_beats,
            surveys,
            qualities,
        )

    def propose(self, found: Table, lead: int) -> None:
        """Take one lead's new `thresholds.DETECTION` rows, for the next run."""
        if len(found):
            self._detected, self._due = _merge(self._detections, self._detected, found, lead), 0

    def read(self) -> None:
        """Have the reader read what the history has gained, and take the complexes it proposes."""
        reader, first = self.reader, self.reader.frames
        reader.catch_up()
        if reader.frames > first:
            count = readings.peaks(reader.answers, first, reader.frames, self._proposed)
            self.propose(self._proposed[:count], READER)

    def interrupt(self) -> None:
        """Note a break in the signal, at the end of the next run: no interval spans it."""
        self._state["breaking"], self._due = True, 0

    def end(self, end: int, now: int) -> None:
        """Have the next run decide on every complex, for a stream that ended at sample `end`."""
        self._state["fusion"]["end"], self._state["fusion"]["due"] = end, now
        self.interrupt()

    def is_due(self, now: int) -> bool:
        """Tell whether a run up to sample `now` has anything to do."""
        return now >= self._due

    def run(self, now: int) -> tuple[list[LabelledBeat], list[Survey], list[list[LeadQuality]]]:
        """Run up to sample `now`. Return the beats, and each second's survey and leads."""
        self._due, count, seconds = _run(*self._arrays, self._detected, now)
        self._detected = 0
        leads = list(starmap(LeadQuality, self._qualities(seconds * self._leads)))
        return (
            [LabelledBeat(LETTERS[row[0]], *row[1:]) for row in self._beats(count)],
            list(starmap(Survey, self._surveys(seconds))),
            [leads[i : i + self._leads] for i in range(0, len(leads), self._leads)],
        )

    def measured(self, index: int) -> koc.Measured:
        """Return the features of one of the last run's beats. The next run overwrites them."""
        beat = self._whole_beats[index]
        intervals = (float(beat[name]) for name in ("rr", "next_rr", "expected_rr"))
        return koc.Measured(beat["shape"]["features"], beat["shape"]["normal_features"], *intervals)


@kernel
def _merge(detections: Table, count: int, found: Table, lead: int) -> int:
    """Add a lead's detections to the first `count`, in the order in which they were decided."""
    for new in found:
        i = count
        while i and (detections[i - 1].decided, detections[i - 1].peak) > (new.decided, new.peak):
            detections[i] = detections[i - 1]
            i -= 1
        detections[i].decided, detections[i].peak, detections[i].lead = new.decided, new.peak, lead
        count += 1
    return count


@part
def _report_beats(state: _State, atria: Atria, now: int, table: Table, whole: Table) -> None:
    for i in range(state.labeller.done_count):
        beat, out = state.labeller.done[i], table[state.beat_count]
        shape = beat.shape
        af.add(state.af, atria, shape, beat.rr, beat.label == N or beat.label == S, beat.opinion.af)
        out.label, out.fibrillation, out.decided = beat.label, state.af.active, now
        out.at, out.t, out.peak_t = shape.at, shape.at / RATE, shape.peak / RATE
        out.rr, out.expected_rr = beat.rr, beat.expected_rr
        out.ventricular, out.confidence = beat.ventricular, beat.confidence
        out.template, out.template_width_s = shape.template, shape.template_width_s
        out.own_error, out.best_lead_error = shape.own_error, shape.best_lead_error
        out.tachy = beat.opinion.tachy
        if len(whole):
            whole[state.beat_count] = beat
        state.beat_count += 1
    state.labeller.done_count = 0


@part
def _report_second(state: _State, answers: Floats, now: int, out: Row) -> None:
    atria = state.af
    out.now, out.beats, out.paced = now, state.beat_count, state.labeller.paced
    out.latest, out.sure = fusion.latest(state.fusion) / RATE, state.fusion.sure / RATE
    out.copies = state.fusion.copies
    out.qrs, out.tachy, out.noise, out.doubt, out.spike = readings.glance(answers, now)
    out.af_active, out.af_since, out.af_rr = atria.active, atria.since, atria.mean_rr
    out.af_novelty, out.af_likeness = atria.mean_novelty, atria.mean_likeness
    state.second_count += 1
    state.second_due += RATE


@part
def _forget_shapes(leads: Table, shapes: Table, use: Floats, p_waves: Doubles) -> None:
    for index, lead in enumerate(leads):
        lead.beats, p_waves[index, af_measures.P_POINTS] = 0, 0
        for template in range(templates.TEMPLATES):
            use[template] = shapes[template, index].beats = 0


@kernel
def _run(
    states: Table,
    ecg: Floats,
    clean: Floats,
    frames: Table,
    answers: Floats,
    leads: Table,
    shapes: Table,
    use: Floats,
    window: Floats,
    slopes: Floats,
    p_waves: Doubles,
    detections: Table,
    labelled: Table,
    whole_beats: Table,
    surveys: Table,
    qualities: Table,
    detected: int,
    limit: int,
) -> tuple[int, int, int]:
    """Run to sample `limit`. Return when it is next due, and its numbers of beats and seconds."""
    state: _State = states[0]
    fused, labeller, atria = state.fusion, state.labeller, Atria(clean, leads, p_waves)
    seen = (clean, frames, leads, shapes, use, window)
    state.beat_count = state.second_count = 0
    proposed = taken = now = 0
    blind = False
    while True:
        due = min(fused.due, labeller.due, state.second_due)
        until = detections[proposed].decided if proposed < detected else limit
        if taken < fused.beat_count:  # the fusion has accepted a beat
            beat, new = fused.beats[taken], labeller.incoming
            new.confidence = beat.points
            sure = beat.points > SURE
            morphology.learn(*seen, slopes, labeller.normal, beat.at, sure, new.shape)
            beats.take(labeller, ecg, answers, beat.at, now, state.af.likelihood)
            taken += 1
            if taken == fused.beat_count:
                taken = fused.beat_count = 0
        elif blind or (state.breaking and due > limit and proposed == detected):
            # No interval spans a second without signal, or a break, which comes last in its run.
            now = now if blind else limit
            beats.advance(labeller, answers, now, state.af.likelihood)
            labeller.joined, state.breaking, blind = False, state.breaking and blind, False
        elif due > until and proposed == detected:
            return due, state.beat_count, state.second_count
        elif due > until:  # a detection comes before any decision
            detection = detections[proposed]
            fusion.propose(fused, leads, detection.peak, detection.lead, until)
            fusion.schedule(fused, until)
            proposed += 1
        elif (now := due) == fused.due:
            if fusion.is_ripe(fused, now):
                first = fused.proposals.waiting[0]
                evidence.examine(*seen, labeller.normal, first.near, first.votes, fused.evidence)
                fusion.judge(fused, answers, now)
            elif fused.doubtful_count:
                fusion.advance(fused, answers, now)
            fusion.schedule(fused, now)
        elif now == labeller.due:  # a held beat can wait no longer
            beats.advance(labeller, answers, now, state.af.likelihood)
        else:  # a second has ended
            blind = quality.survey(frames, leads, now, qualities[-1], qualities[state.second_count])
            _report_second(state, answers, now, surveys[state.second_count])
            state.blind_s = state.blind_s + 1 if blind else 0
            if state.blind_s == FORGET_S:  # whoever comes next may be another patient
                state.labeller, state.af = states[1].labeller, states[1].af
                _forget_shapes(leads, shapes, use, p_waves)
        if labeller.done_count:
            _report_beats(state, atria, now, labelled, whole_beats)
