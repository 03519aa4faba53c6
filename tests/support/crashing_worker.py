"""The worker, killed with SIGKILL at a chosen point of a batch that holds an alarm.

CRASH_AT=stored: after the Redis write and before the publish. CRASH_AT=sent: after the publish.
"""

import os
import signal

from bearingwatch.stream.cli import main
from bearingwatch.stream.service.relay import Relay

send = Relay.send


async def send_and_die(self, messages):
    fatal = any(message.role == "alarms" for message in messages)
    if not fatal or os.environ["CRASH_AT"] == "sent":
        await send(self, messages)
    if fatal:
        os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    Relay.send = send_and_die
    main()
