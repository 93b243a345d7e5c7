"""How long a phase of work will still take, from its recent pace."""

from collections import deque

_SETTLING = 1.0  # seconds; a pace measured over less is mostly set-up


class Pace:
    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque()  # time, and the share that was done
        self._began = 0.0

    def note(self, now: float, share: float) -> None:
        samples = self._samples
        if not samples or share < samples[-1][1] / 2:  # it has begun again
            self._samples, self._began = deque([(now, share)]), now
        elif share > samples[-1][1]:
            samples.append((now, share))
            # Steps grow dearer as they go, so only the later half of the time counts.
            while len(samples) > 2 and samples[1][0] < (self._began + now) / 2:
                samples.popleft()

    def left(self, now: float) -> str:
        """Words to append to a line; none where there is no telling."""
        if len(samples := tuple(self._samples)) < 2 or now - self._began < _SETTLING:
            return ""
        (first, before), (last, share) = samples[0], samples[-1]
        seconds = (1 - share) * (last - first) / (share - before) - (now - last)
        if seconds <= 0:
            return ""
        count, unit = next(
            (seconds / size, unit) for size, unit in _UNITS if seconds >= 1.5 * size or size == 1
        )
        return f"; about {max(1, round(count)):,} {unit} left"


_UNITS = ((3600, "h"), (60, "min"), (1, "s"))
