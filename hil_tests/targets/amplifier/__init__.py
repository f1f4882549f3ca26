"""An emulated amplifier: recordings in, a real amplifier's bytes out on a pty."""
