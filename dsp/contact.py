"""One contact of the chest piece with the chest, and the time between two.

The stages look ahead by different amounts. A contact puts what they observe in the order in which it
became known, reports each click at once, and passes the rest on to its `CrackleCounter`.
"""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

from dsp.breaths.activity import MOVE, ActivityChange, ProvisionalActivity
from dsp.breaths.quality import (
    BREATH_LAG_STEPS,
    STATES,
    Condition,
    ConditionChange,
    ConditionTracker,
    QualitySpans,
)
from dsp.breaths.tracker import BreathingDetected, BreathSpan, BreathTracker
from dsp.counter import CounterInput, CrackleCounter, Discontinuity, RunContext
from dsp.crackles.detection import Detection
from dsp.events import OFF_CHEST, Event
from dsp.preprocessing.sound import Sound
from dsp.samples import STEP_HOPS

_LAG_HOPS = BREATH_LAG_STEPS * STEP_HOPS

# The pipeline hands a contact its inputs. The contact makes the other observations itself.
PipelineObservation = Discontinuity | ActivityChange | ProvisionalActivity | Detection
Observation = PipelineObservation | ConditionChange | BreathingDetected | BreathSpan


class TimedEvent(NamedTuple):
    """An event, and the hop by which the sound had shown it. Events are given out in that order."""

    decision_hop: int
    event: Event


class OnChest:
    """A contact that begins at the hop `start`. It knows nothing of the contacts before it."""

    def __init__(self, start: int, context: RunContext) -> None:
        self.tracker = BreathTracker(context.models.breaths, start)
        self.counter = CrackleCounter(start, context)
        self._conditions = ConditionTracker(start)
        self._clicks = context.clicks
        self._needs_confirmation = bool(context.models.confirmation)
        # The last hop at which each of these was suspected.
        self._provisional_move_at = -math.inf
        self._provisional_noise_at = -math.inf  # or a cough, or speech

    @property
    def breath_start(self) -> int | None:
        return self.tracker.breath_start

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[PipelineObservation], end: int
    ) -> list[TimedEvent]:
        """The contact ends at the hop `end`. Any sound after that serves only as look-ahead."""
        observations: list[Observation] = []
        if new_steps := equalised.completed(STEP_HOPS):
            self.counter.buffer.add(sound.between(new_steps.first, new_steps.last), new_steps.bands)
            self._conditions.add_activities(
                change for change in inputs if isinstance(change, ActivityChange)
            )
            steps, changes = self._conditions.push(new_steps.flags, end)
            observations += changes
            observations += self.tracker.push(new_steps, steps)
        observations += inputs
        return _in_order(observations, self.observe)

    def finish(self, time: float) -> list[Event]:
        return self.counter.finish(time)

    def observe(self, observation: Observation) -> Sequence[Event]:
        match observation:
            case Detection():
                return self._report_click(observation)
            case ProvisionalActivity(decision_hop, activity) if activity == MOVE:
                self._provisional_move_at = decision_hop
            case ProvisionalActivity(decision_hop):
                self._provisional_noise_at = decision_hop
            case ActivityChange():
                pass  # the conditions have taken it in
            case _:
                return self.pass_to_counter(observation)
        return []

    def pass_to_counter(self, observation: CounterInput) -> Sequence[Event]:
        """A subclass may defer this, since no `Click` event depends on it."""
        return self.counter.push(observation)

    def _report_click(self, detection: Detection) -> list[Event]:
        """A click in a cough, speech or noise is dropped. One soon after them must wait for its breath."""
        now = detection.decision_hop
        if not self._needs_confirmation:
            return [self._clicks.confirm(self._clicks.add(detection), now)]
        if now - self._provisional_noise_at < STEP_HOPS:
            return []
        click = self._clicks.add(detection)
        if now - max(self._provisional_move_at, self._provisional_noise_at) <= _LAG_HOPS:
            return [click.event]  # a move or noise was just suspected, so it can't count yet
        return [click.event, *self.pass_to_counter(click)]  # which may confirm it at once


class OffChest:
    """The time between two contacts. It has no breaths, and says only why nothing can be heard."""

    breath_start = None

    def __init__(self, start: int, context: RunContext) -> None:
        models, self._timebase, self._clicks, _ = context
        self._conditions = ConditionTracker(start)
        self._quality = QualitySpans()
        self._needs_confirmation = bool(models.confirmation)
        self._provisional_at = start + _LAG_HOPS  # when it last sounded like a move or noise

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[PipelineObservation], end: int
    ) -> list[TimedEvent]:
        observations: list[Observation] = []
        if new_steps := sound.completed(STEP_HOPS):
            _, changes = self._conditions.push(new_steps.flags, end)
            observations += changes
        observations += inputs
        return _in_order(observations, self.observe)

    def finish(self, time: float) -> Sequence[Event]:
        return self._quality.change(time, None)

    def observe(self, observation: Observation) -> Sequence[Event]:
        match observation:
            case ConditionChange(_, start, condition) if condition >= Condition.NO_SIGNAL:
                return self._quality.change(self._timebase.at_hop(start), *STATES[condition])
            case ConditionChange(_, start, _):
                return self._quality.change(self._timebase.at_hop(start), "no_breathing", OFF_CHEST)
            case ProvisionalActivity(decision_hop):
                self._provisional_at = decision_hop
            case Detection(decision_hop) if not self._needs_confirmation:
                return [self._clicks.confirm(self._clicks.add(observation), decision_hop)]
            case Detection(decision_hop) if decision_hop - self._provisional_at >= STEP_HOPS:
                # It sounds like a chest again, so this may be the next spot's first breath.
                return [self._clicks.add(observation).event]
        return []


def _in_order(
    observations: list[Observation], observe: Callable[[Observation], Sequence[Event]]
) -> list[TimedEvent]:
    """Takes them by their decision hops, since what each means depends on those before it."""
    observations.sort(key=attrgetter("decision_hop"))
    return [
        TimedEvent(observation.decision_hop, event)
        for observation in observations
        for event in observe(observation)
    ]
