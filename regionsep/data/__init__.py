"""Speech corpora, scene synthesis and data modules."""
