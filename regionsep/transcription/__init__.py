"""Who said what: each talker's turns go to a speech recognizer."""
