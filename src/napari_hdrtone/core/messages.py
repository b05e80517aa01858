"""Messages that name an option, which Python, the command and the widgets each call differently."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class OptionName:
    """An option that a message recommends, such as `OptionName("layer")`.

    Attributes
    ----------
    keyword
        The option's name in Python.
    value
        The value to give it: True or False for a switch, or None if the user is to choose one.
    """

    keyword: str
    value: object = None

    def __str__(self) -> str:
        return f"{self.keyword}=" if self.value is None else f"{self.keyword}={self.value!r}"


class Message(str):
    """A message, worded for Python, that remembers which options it names.

    It is made of pieces of text, `OptionName`s and other messages. As it is a string, it passes
    through errors and warnings unchanged. The command and the widgets call `worded` to show it with
    their own names for the options.
    """

    parts: tuple[str | OptionName, ...]

    def __new__(cls, *parts: str | OptionName) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message

    def __str__(self) -> str:
        return self  # so that str(error) still knows the options

    def __reduce__(self) -> tuple[type[Self], tuple[str | OptionName, ...]]:
        return type(self), self.parts


def worded(text: object, wording: Callable[[OptionName], str]) -> str:
    """Return a message or an error as plain text, with each option as `wording` calls it."""
    if isinstance(text, OptionName):
        return wording(text)
    message = str(text)
    if isinstance(message, Message):
        return "".join(worded(part, wording) for part in message.parts)
    return message
