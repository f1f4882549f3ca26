"""What happened while the device was worn, kept in its state folder."""

from edge_runtime.wearing.diary.diary import Diary

__all__ = ["Diary"]
