"""When a run began: by the board's clock, by a phone's, or by what an earlier run learnt."""

from dataclasses import dataclass, replace

from edge_runtime.wearing.clock import Stamp

_JUMP_S = 2
_CLOSE_S, _AGREEING_S = 30, 300  # The steady clock may drift by minutes in a run of weeks.


@dataclass(frozen=True)
class Dating:
    """`began` is the Unix time of a run's start, and `board` the same by the board's own clock.

    Either is None while it could not be right. `checked` says that a phone vouches for `began`.
    """

    began: float | None = None
    board: float | None = None
    checked: bool = False

    @property
    def error_s(self) -> float:
        """How far the board's clock is taken to be behind."""
        return 0 if self.began is None or self.board is None else self.began - self.board

    def with_board(self, board: float) -> "Dating":
        """A clock that jumps has probably been set right, but a phone's word stands."""
        if self.board is not None and abs(board - self.board) <= _JUMP_S:
            return self
        return replace(self, board=board) if self.checked else Dating(board, board)

    def with_phone(self, began: float) -> "Dating":
        """A phone that contradicts another is believed, but the time is then in doubt."""
        if not self.checked or self.began is None:
            return Dating(began, self.board, checked=True)
        apart_s = abs(began - self.began)
        return self if apart_s <= _CLOSE_S else Dating(began, self.board, apart_s <= _AGREEING_S)

    def after(self, earlier: "Dating", then: Stamp, now: Stamp) -> "Dating":
        """For a run that starts `now`, given the run before it, which started `then`."""
        if earlier.began is None or (earlier.began == earlier.board and not earlier.checked):
            return self
        if now.shares_boot(then):
            return Dating(earlier.began + now.since(then), self.board, earlier.checked)
        if self.board is None or earlier.board is None:
            return self
        # The clock is likely to be as wrong as it was, but nothing vouches for that.
        return Dating(self.board + earlier.error_s, self.board)
