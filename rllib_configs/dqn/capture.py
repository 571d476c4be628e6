"""Replaying a function's GPU work as one graph. A small update is otherwise nearly all launching."""

import warnings
from collections.abc import Callable

import torch

_WARM_UPS = 3


class Captured:
    """Calls `function`, which reads and writes only tensors that never move.

    The first calls are ordinary ones. If the function cannot be captured, so are all, and `fault` says why.
    """

    def __init__(self, function: Callable[[], None]) -> None:
        self._function, self._calls = function, 0
        self._graph: torch.cuda.CUDAGraph | None = None
        self._stream = torch.cuda.Stream()
        self.fault: str | None = None

    def __call__(self) -> None:
        self._calls += 1
        if self._calls == _WARM_UPS + 1 and not self.fault:
            self._capture()
        if self._graph:
            self._graph.replay()
        elif self.fault:
            self._function()
        else:
            self._warm_up()

    def _warm_up(self) -> None:
        """A wait for the GPU would spoil a capture. The first call may wait, as it makes Adam's state."""
        self._stream.wait_stream(torch.cuda.current_stream())
        with warnings.catch_warnings(record=True, action="always") as heard, torch.cuda.stream(self._stream):
            torch.cuda.set_sync_debug_mode("warn" if self._calls > 1 else "default")
            try:
                self._function()
            finally:
                torch.cuda.set_sync_debug_mode("default")
        torch.cuda.current_stream().wait_stream(self._stream)
        if any("called a synchronizing" in str(warning.message) for warning in heard or ()):
            self.fault = "it moves values between the GPU and the CPU"

    def _capture(self) -> None:
        graph = torch.cuda.CUDAGraph()
        try:
            # The outer context puts the stream back, which a failed capture does not.
            with torch.cuda.stream(self._stream), torch.cuda.graph(graph, stream=self._stream):
                self._function()
            self._graph = graph
        except RuntimeError as error:
            self.fault = str(error).strip().partition("\n")[0].rstrip(".")
