"""Sets aside the digital silence that many inputs begin with."""

import numpy as np

from dsp.samples import Samples

_SHORTEST = 16  # fewer equal samples than this are a coincidence
_PART = 4096  # looked at in one go, since sound may begin early in a very long block


class LeadingSilence:
    """Analysis starts with the sound, so what is found doesn't depend on how long it took to come."""

    def __init__(self) -> None:
        self.over = False
        self.length = 0
        self._value = np.float32(0)

    def push(self, block: Samples) -> Samples:
        """The block without what belongs to the opening run of equal samples."""
        if self.over or not len(block):
            return block
        if not self.length:
            self._value = block[0]
        run = 0
        while len(part := block[run : run + _PART]):
            differs = (part != self._value) | np.isinf(part)
            run += int(differs.argmax()) if differs.any() else len(part)
            if differs.any():
                break
        self.length += run
        self.over = run < len(block)
        if self.over and self.length < _SHORTEST:
            held, self.length = np.full(self.length - run, self._value), 0
            return np.concatenate([held, block]) if len(held) else block
        return block[run:]
