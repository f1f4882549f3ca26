"""What the board offers a program: files, versioned formats, sensors, a watchdog and a log."""
