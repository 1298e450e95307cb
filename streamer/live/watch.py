"""Checks on the channels of a session, which tell the user what is wrong with one."""

from itertools import combinations

import numpy as np

from dsp.events import Hindrance
from dsp.samples import Samples
from streamer.live.session import Session
from streamer.words.quality import CURES, SILENCE_HINT, STATE_WORDS

_NAMED = ("no_signal", "no_breathing", "heart", "clipping")
_CHECKS_PER_SECOND = 4


class SignalWatch:
    """For a run without a screen. Inputs often start silent, so a state must last. Each is told once."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._due = 0
        self._logs = session.keep_logs()
        self._checks = [0] * len(self._logs)  # in a row that found a lasting state
        self._told: set[tuple[int, Hindrance]] = set()

    def __call__(self, block: Samples) -> None:
        session = self._session
        if session.sample_count < self._due:
            return
        self._due = session.sample_count + session.source.rate // _CHECKS_PER_SECOND
        for n, log in enumerate(self._logs):
            signal = log.signal(log.sample_count)
            state: Hindrance | None = "heart" if signal.cause == "heart" else signal.state
            self._checks[n] = self._checks[n] + 1 if signal.lasting else 0
            if state and self._checks[n] > _CHECKS_PER_SECOND and (n, state) not in self._told:
                self._told.add((n, state))
                cure = CURES[state] if session.is_live else ""
                if session.channels[n].label and state in _NAMED:
                    session.channels[n].notify(f"{STATE_WORDS[state].capitalize()}. {cure}".strip())
                elif state == "no_signal":
                    session.notify(SILENCE_HINT)


class DuplicateWatch:
    """One chest piece may be copied to several channels, and would then pass for several sites."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._due = 0
        self._duplicates: set[int] = set()

    def __call__(self, block: Samples) -> None:
        session = self._session
        if session.sample_count < self._due or len(block) < 32:
            return
        self._due = session.sample_count + session.source.rate
        rows = block.T[:, :512]
        sounding = np.flatnonzero((np.diff(rows) != 0).mean(axis=1) > 0.5).tolist()
        sound = {n: rows[n].tobytes() for n in sounding if np.isfinite(rows[n]).all()}
        for first, second in combinations(sound, 2):
            if sound[first] == sound[second] and second not in self._duplicates:
                self._duplicates.add(second)
                session.channels[second].warn(
                    f"This is the very same sound as that of {session.channels[first].label}, so it "
                    "is no second site. Check the input's routing."
                )
