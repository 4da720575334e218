# Conversations as people hold them: a real meeting's turns, a head that looks around, and talkers
# who lean and change their level and mood. conversations.yaml explains the keys.
defaults:
  - conversations

turns: turns
grid_deg: 5.0
seconds: 120.0
talkers: [3, 4, 5]
apart_deg: 25.0
follow: [0.0, 0.8]
lean_deg: 2.5
level_db: 2.5
mood_semitones: 1.5
snr_db: [0.0, 20.0]
music_share: 0.2
test_scenes: 27
