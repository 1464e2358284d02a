"""From when until when a transmission is heard, by how far its probes stand out in each chunk."""

import numpy as np

from ...dsp.significance import HARMLESS, power_threshold
from ...support.arrays import Array

_LEAST_VOTE = 2.5  # for the signal; noise has 1 on average
_FRACTION_OF_USUAL = 0.2  # of its usual vote: less would count the noise just after its end
_CONVINCING = power_threshold(HARMLESS)  # nats, since later chunks undo a false alarm


class Presence:
    """A presence tells from the chunks' votes where a transmission is heard.

    It is Page's cumulative sum (1954), so that weak chunks count together and one stray does not.

    Args:
        start: The position, in symbols, of the first chunk.
        is_certain: The signal is known to be there at the start.

    Attributes:
        heard: The positions from the first chunk that was heard to the end of the latest.
    """

    def __init__(self, start: int, chunk: int, is_certain: bool) -> None:
        self.heard = range(start, start + chunk * is_certain)
        self._chunk, self._end = chunk, start
        self._votes = np.zeros(0)  # the latest chunks'
        self._least, self._usual = _LEAST_VOTE, 0.0

    def add(self, votes: Array) -> bool:
        """Take the next chunks' votes, and say whether most of them are for the signal."""
        self._votes = np.append(self._votes, votes)
        self._end += self._chunk * len(votes)
        self._least = max(_LEAST_VOTE, _FRACTION_OF_USUAL * (self._usual or votes.max()))
        total, onset = _CONVINCING * bool(self.heard), self.heard.stop
        pending = range(self.heard.stop, self._end, self._chunk)
        for position, vote in zip(pending, self._votes[-len(pending) :], strict=True):
            onset = onset if total else position
            total = min(max(total + _LEAST_VOTE * (vote / self._least - 1), 0), _CONVINCING)
            if total == _CONVINCING:
                self.heard = range(
                    self.heard.start if self.heard else onset, position + self._chunk
                )
        is_heard = self.heard.stop > self._end - self._chunk * len(votes)
        if is_heard:
            self._usual += (float(np.median(votes)) - self._usual) * (0.3 if self._usual else 1)
        return is_heard and bool(np.mean(votes > self._least) > 0.5)

    def fraction_heard(self, start: int, end: int) -> float:
        """Return the fraction of the chunks between these positions that voted for the signal."""
        positions = self._end - self._chunk * np.arange(len(self._votes), 0, -1)
        is_for = (start <= positions) & (positions < end) & (self._votes > self._least)
        return float(is_for.sum() * self._chunk / (end - start))

    def forget_before(self, position: int) -> None:
        """Let go of the votes before this position, unless they are still pending."""
        self._votes = self._votes[
            -1 - (self._end - min(position, self.heard.stop)) // self._chunk :
        ]
