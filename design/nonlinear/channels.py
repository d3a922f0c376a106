"""The stages that may stand between the inputs a law is designed for and the plant's own."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from ...symbolic.graph.expression import Node
from ..law import LawBuilder


class Channel(NamedTuple):
    """An input, as the law sees it."""

    low: Node | None
    high: Node | None
    fallback: Node
    achieved: Node | None = None
    """What the plant gets of a command, where the limits alone do not tell."""


class Stage(Protocol):
    """Replaces the input `replaces` by the new input `name`."""

    @property
    def name(self) -> str: ...

    @property
    def replaces(self) -> str: ...

    @property
    def summary(self) -> str: ...

    def channel(
        self, law: LawBuilder, channels: Mapping[str, Channel], bandwidth: float
    ) -> Channel:
        """The new input's channel, from those of the inputs so far and the loop's bandwidth."""

    def realise(
        self, law: LawBuilder, commands: dict[str, Node], old: Channel, bandwidth: float
    ) -> Node:
        """The command for the old input that carries out `commands[name]`."""
