"""The one timer of a window.

Shiny's `invalidate_later` prints a traceback whenever a timer is cancelled while it waits its turn.
"""

import asyncio

from shiny import Session, reactive

TICK_SECONDS = 0.5


class Clock:
    """What reads `tick` is run again every `TICK_SECONDS`, until the session ends."""

    def __init__(self, session: Session) -> None:
        self.tick = reactive.value(object())
        self._has_ended = False
        self._task = asyncio.create_task(self._run())
        session.on_ended(self._stop)

    def _stop(self) -> None:
        self._has_ended = True

    async def _run(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            async with reactive.lock():
                if self._has_ended:
                    return
                self.tick.set(object())
                await reactive.flush()
