"""Noticing a dead device. PortAudio does not say: the callbacks just stop, or bring silence."""

from hearbeam.live.devices import Device
from hearbeam.live.messages import Gone

STARTING_S = 5.0
STALLED_S = 1.25
SERVER_STALLED_S = 2.5
"""After an underrun, PulseAudio's null sink stalls for 2 s."""
UNDER_WAY = 4
"""Checks that must have seen callbacks. An idle output takes a few to fill its buffer, and only then wakes up."""
ADVICE = "Check that it is plugged in and that the sound server is running, then start again."


class Watchdog:
    """Counts its own checks and not the clock, so a computer that was suspended or swamped is no dead device."""

    def __init__(self, device: Device, check_every_s: float, block_s: float, callbacks: int = 0) -> None:
        self._device = device
        stalled_s = SERVER_STALLED_S if device.source or device.is_plug_in else STALLED_S
        self._patience = (stalled_s + block_s) / check_every_s
        self._left = (STARTING_S + block_s) / check_every_s
        self._callbacks = callbacks
        self._lively_checks = 0

    def check(self, callbacks: int) -> None:
        if callbacks == self._callbacks:
            self._left -= 1
        else:
            self._callbacks = callbacks
            self._lively_checks += 1
            if self._lively_checks >= UNDER_WAY:
                self._left = self._patience
        if self._left < 0:
            raise Gone(f"The sound device {self._device} {'stopped' if callbacks else 'did not start'}. {ADVICE}")
