"""A live feed that a test can disturb."""

import threading
import time


class Feed:
    """Sends messages in the background, a slice at a time, while faults are made in the foreground."""

    def __init__(self, rig, messages, slices=40):
        self._rig, self._messages, self._sent = rig, messages, 0
        self._slice = -(-len(messages) // slices)
        self._pause_s, self._error = 0.5, None
        self._thread = threading.Thread(target=self._run, daemon=True)
        rig.topics()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        """Sends the rest at once."""
        self._pause_s = 0
        self._thread.join(600)
        assert self._sent >= len(self._messages), self._error

    def _run(self):
        while self._sent < len(self._messages):
            # The last slice waits for the end of the faults, so that the feed is live through all of them.
            step = (
                self._slice
                if not self._pause_s
                else min(self._slice, (len(self._messages) - self._sent) // 8)
            )
            try:
                self._rig.send(self._messages[self._sent : self._sent + step])
                self._sent += step
            except Exception as error:  # Kafka is away: send the slice again, as a real producer would
                self._error = error
                time.sleep(0.5)
            time.sleep(self._pause_s)
