"""Undo and redo for settings, with one step for each gesture such as a drag."""

import time
from typing import Generic, TypeVar

State = TypeVar("State")

_GESTURE_SECONDS = 0.6  # key presses and wheel steps closer than this are one gesture


class History(Generic[State]):
    """A list of states, and the index in it that Undo and Redo have reached."""

    def __init__(self, state: State) -> None:
        self.states, self._index = [state], 0
        self._gesture, self._gesture_time = "", 0.0

    @property
    def can_undo(self) -> bool:
        return self._index > 0

    @property
    def can_redo(self) -> bool:
        return self._index < len(self.states) - 1

    def record(self, state: State, gesture: str = "", is_held: bool = False) -> None:
        """Add a step, or replace the last one if the same gesture is still going on.

        `gesture` names the control that was used, and `is_held` says that the mouse is still on it.
        """
        if state == self.states[self._index]:
            return
        is_recent = is_held or time.monotonic() - self._gesture_time < _GESTURE_SECONDS
        is_same_gesture = gesture and gesture == self._gesture and is_recent
        if not is_same_gesture:
            self._index += 1
        self.states[self._index :] = [state]
        self._gesture, self._gesture_time = gesture, time.monotonic()

    def end_gesture(self) -> None:
        self._gesture = ""

    def step(self, steps: int) -> State:
        """Go back (-1) or forward (1) if that is possible, and return the state there."""
        self._index = min(max(self._index + steps, 0), len(self.states) - 1)
        self.end_gesture()
        return self.states[self._index]
