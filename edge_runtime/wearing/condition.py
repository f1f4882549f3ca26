"""The state that a worn device is in, as its light, its page and its diary show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from firmware_bridge.protocol.replies import Flaw as Flaw
from firmware_bridge.protocol.replies import State as State


@dataclass(frozen=True)
class Condition:
    """The state, since `since_s`. `reason` is a plain sentence for the wearer, or empty.

    `electrodes` are those to press back on. `troubles` are sentences on what else is wrong while
    detection goes on, such as a full disk. `silenced` says that it would be `sounding`, had
    nobody cancelled that.
    """

    state: State
    since_s: float
    reason: str = ""
    electrodes: Mapping[str, Flaw] = field(default_factory=dict)
    troubles: tuple[str, ...] = ()
    sounding: bool = False
    silenced: bool = False
