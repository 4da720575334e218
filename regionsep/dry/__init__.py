"""Takes the room out of separated voices, and leaves their direct sound."""
