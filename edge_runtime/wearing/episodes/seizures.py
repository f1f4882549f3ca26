"""From the detector's decisions to diary entries and messages about seizures."""

from collections.abc import Callable

from edge_runtime.wearing.alerts import AlertSettings, Kind
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.diary.event import Event

Post = Callable[[Kind, str, str], None]

_SAME_SEIZURE_S = 60


class Alarms:
    """An alarm ends only on a decision. One that loses its signal stays open, unless cancelled."""

    def __init__(self, diary: Diary, post: Post, settings: AlertSettings) -> None:
        self._diary, self._post, self._settings = diary, post, settings
        self._open: Event | None = None
        self._episode_s = self._seen_s = -float("inf")
        self._cancelled = self._told_long = self._told_lost = False

    @property
    def on(self) -> bool:
        return self._open is not None

    @property
    def sounding(self) -> bool:
        return self.on and not self._cancelled

    def decide(self, at_s: float, alarm: bool) -> None:
        if alarm and not self.on:
            self._raise(at_s)
        if alarm:
            self._seen_s, self._told_lost = at_s, False
            self._check_length(at_s)
        elif self._open is not None:
            length = time_text(self._seen_s + 1 - self._open.start_s)
            self._close()
            self._post(
                "ended", "seizure alarm ended", f"The alarm has ended. It was on for {length}."
            )

    def lose_signal(self, at_s: float) -> None:
        """A convulsion may pull the cable out."""
        if self._cancelled:
            self._close()
        if self.on and not self._told_lost:
            self._told_lost = True
            body = "The signal was lost during the alarm. The seizure may be going on: check now."
            self._post("seizure", "signal lost in a seizure alarm", body)
        if self.on:
            self._check_length(at_s)

    def cancel(self) -> None:
        if self._open is not None and not self._cancelled:
            self._cancelled = True
            self._diary.cancel(self._open.id)
            self._post("cancelled", "seizure alarm cancelled", "Someone cancelled the alarm.")

    def _raise(self, at_s: float) -> None:
        # The alarm may drop out for a while within one long seizure.
        if at_s - self._seen_s > _SAME_SEIZURE_S:
            self._episode_s, self._told_long = at_s, False
        self._open, self._cancelled = self._diary.begin("alarm", at_s), False
        self._post("seizure", "seizure alarm", "The device has detected a possible seizure.")

    def _close(self) -> None:
        if self._open is not None:
            self._diary.end(self._open.id, self._seen_s + 1)
        self._open = None

    def _check_length(self, at_s: float) -> None:
        if at_s - self._episode_s >= self._settings.long_seizure_s and not self._told_long:
            # Whoever cancelled it did not know that it would last this long.
            self._told_long, self._cancelled = True, False
            length = time_text(self._settings.long_seizure_s)
            body = f"The seizure alarm began {length} ago and has not ended. Follow the care plan."
            self._post("long_seizure", f"seizure alarm for over {length}", body)


def time_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    parts = [f"{minutes} min"] * bool(minutes) + [f"{rest} s"] * bool(rest or not minutes)
    return " ".join(parts)
