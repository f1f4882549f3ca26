"""What a replay runs on: a local process, an emulator or a board. Also the emulated amplifier."""
