"""From unlabelled recordings to a source bank and a personal model."""
