"""A track for each talker: windows → local talkers → tracks → turns."""
