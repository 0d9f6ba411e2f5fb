"""Getting ready what is not in use, but may be asked for. The sound does not wait for it to compile."""

import contextlib
import threading

from hearbeam.engine.settings import Settings
from hearbeam.engine.warmup.spare import ON_DEMAND, needed_by, spare_stream
from hearbeam.engine.warmup.workers import in_background
from hearbeam.kernels.compiler import when_compiling


class _NotCompiled(Exception):
    pass


class Later:
    """Whatever is in the cache is loaded at once. The rest is compiled in the background, and then loaded."""

    def __init__(self) -> None:
        self._ready = {stage: threading.Event() for stage in ON_DEMAND}
        if missing := [stage for stage in ON_DEMAND if not self._is_cached(stage)]:
            threading.Thread(target=self._compile, args=[missing], name="compiler", daemon=True).start()

    def has(self, stage: str) -> bool:
        return self._ready[stage].is_set()

    def is_ready(self, settings: Settings, before: Settings, timeout_s: float) -> bool:
        """Whether all is loaded that this change needs."""
        stages = needed_by(settings) + ["every method"] * (settings.method != before.method)
        return all(self._ready[stage].wait(timeout_s) for stage in stages)

    def _load(self, stage: str) -> None:
        ON_DEMAND[stage](spare_stream("delay-and-sum"))
        self._ready[stage].set()

    def _is_cached(self, stage: str) -> bool:
        def give_up() -> None:
            raise _NotCompiled

        with contextlib.suppress(_NotCompiled), when_compiling(give_up):
            self._load(stage)
        return self.has(stage)

    def _compile(self, stages: list[str]) -> None:
        try:
            for stage in stages:
                in_background(stage)
                self._load(stage)
        finally:
            for ready in self._ready.values():
                ready.set()
