"""The commands, as functions. Each imports what it needs only when it is called."""

ORDER = ("run", "data", "model", "device", "board", "setup", "replay", "detection", "evaluation")
"""The help lists the commands of these files first, in the order in which a user meets them."""

GROUPS = {"data": "inspect, download or simulate recordings", "keys": "make signing keys"}
"""The help of each word that several commands begin with."""
