"""What the light and the buzzer do in each state."""

from dataclasses import dataclass
from itertools import accumulate

from edge_runtime.wearing.condition import State


@dataclass(frozen=True)
class Pattern:
    """Seconds on, off, on, off and so on."""

    steps_s: tuple[float, ...]

    @property
    def length_s(self) -> float:
        return sum(self.steps_s)

    def at(self, elapsed_s: float) -> tuple[bool, float]:
        """Whether it is on, and for how much longer. It repeats."""
        moment_s = elapsed_s % self.length_s
        for index, end_s in enumerate(accumulate(self.steps_s)):
            if moment_s < end_s:
                return index % 2 == 0, end_s - moment_s
        return False, 0.0


# Flicker can bring on a seizure, so the light never flashes more than twice a second.
LIGHTS: dict[State, Pattern] = {
    "monitoring": Pattern((0.1, 2.9)),
    "poor_signal": Pattern((0.1, 0.4, 0.1, 1.4)),
    "not_monitoring": Pattern((1, 1)),
    "seizure_alarm": Pattern((60, 0)),
}
SILENCE = Pattern((0, 60))
ALARM = Pattern((0.25, 0.25))
BLIND = Pattern((1, 4))
TEST = Pattern((0.4, 0.4) * 3)
CHIRP = Pattern((0.1, 0.1))


def sound(state: State, sounding: bool) -> Pattern:
    if not sounding:
        return SILENCE
    return ALARM if state == "seizure_alarm" else BLIND
