# How segments become talkers. Give `separate` a changed copy with --tracking.
same_person: 0.5           # two clusters join above this mean chance; more gives more talkers
brief_seconds: 4.0         # a cluster with this little speech joins another at half that chance
least_speech_seconds: 0.8  # anyone with less gets no track, and their sound goes to the likeliest
no_speech: 0.9             # a segment goes to ambient above this chance that it is no speech
wearer: 0.7                # a talker is the wearer above this chance
