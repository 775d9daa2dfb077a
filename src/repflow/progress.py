"""Signs of life from long work, and silence from short work."""

import sys
import time

QUIET_SECONDS = 15.0


class Progress:
    """Prints at most one line every few seconds."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._last_line = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        self.say(f"{done / max(total, 1):.0%}")

    def say(self, state: str) -> None:
        if time.monotonic() - self._last_line >= QUIET_SECONDS:
            self._last_line = time.monotonic()
            print(f"    {self.label}: {state}", file=sys.__stderr__, flush=True)
