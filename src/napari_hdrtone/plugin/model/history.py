"""Undo and redo of settings, one step a gesture."""

import time
from typing import Generic, TypeVar

State = TypeVar("State")

_GESTURE_SECONDS = 0.6  # key presses and wheel steps closer than this are one gesture


class History(Generic[State]):
    """A list of states, and the place in it to which Undo and Redo have led."""

    def __init__(self, state: State) -> None:
        self.states, self._place = [state], 0
        self._gesture, self._gesture_time = "", 0.0

    @property
    def can_undo(self) -> bool:
        return self._place > 0

    @property
    def can_redo(self) -> bool:
        return self._place < len(self.states) - 1

    def record(self, state: State, gesture: str = "", is_held: bool = False) -> None:
        """Add a step, or extend the last one if it is the same `gesture`, still going on."""
        if state == self.states[self._place]:
            return
        is_recent = is_held or time.monotonic() - self._gesture_time < _GESTURE_SECONDS
        self._place += not (gesture and gesture == self._gesture and is_recent)
        self.states[self._place :] = [state]
        self._gesture, self._gesture_time = gesture, time.monotonic()

    def end_gesture(self) -> None:
        self._gesture = ""

    def step(self, steps: int) -> State:
        """Go back (-1) or forward (1) if that is possible, and return the state there."""
        self._place = min(max(self._place + steps, 0), len(self.states) - 1)
        self.end_gesture()
        return self.states[self._place]
