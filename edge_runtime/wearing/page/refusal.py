"""The answer to a request that is not carried out."""


class Refusal(Exception):
    """An HTTP status, and a sentence for the wearer."""

    def __init__(self, status: int, sentence: str) -> None:
        super().__init__(sentence)
        self.status = status
