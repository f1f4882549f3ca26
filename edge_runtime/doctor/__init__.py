"""Check the machine that this runs on. It reads and asks; it creates and changes nothing."""
