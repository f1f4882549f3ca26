"""An episode in words, which are the same in a message, on the page and in the summary."""

from edge_runtime.wearing.episodes.episode import Episode

_EXACT_S = 5


def length_text(episode: Episode) -> str:
    """As in "40 s", "between 40 s and 3 min", or "at least 40 s"."""
    least, most_s = time_text(episode.seen_s), episode.longest_s
    if most_s is None:
        return f"at least {least}"
    return (
        least if most_s - episode.seen_s <= _EXACT_S else f"between {least} and {time_text(most_s)}"
    )


def account(episode: Episode) -> str:
    """How it stands, or how it finished."""
    if episode.phase == "ended":
        return f"It lasted {length_text(episode)}."
    if episode.phase == "end_unknown":
        return f"Its end is unknown. It was seen for {time_text(episode.seen_s)}."
    if episode.calm is not None:
        return "It may have stopped. The alarm stays on until the device is sure."
    if episode.phase == "restarted":
        return "The device restarted, so the end is unknown. The seizure may be going on."
    return (
        "It is still going on." if episode.in_sight else "Signal lost, the seizure may be going on."
    )


def time_text(seconds: float) -> str:
    minutes, rest = divmod(max(round(seconds), 0), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s".removesuffix(" 0 s") if minutes else f"{rest} s"
