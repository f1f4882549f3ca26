"""The device program: its loop, its sessions with a host, and a worn device's share."""
