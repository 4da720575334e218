# Conversations at a table, for `evaluate`, which then scores a track per talker.
_target_: regionsep.data.conversation_data.ConversationData
root: ${oc.env:REGIONSEP_DATA,null}  # without one, synthetic voices around a spherical head

# As in librispeech.yaml. A ? marks a room that may be missing.
speech: {validation: null, test: null}
heads:
  validation: [rooms/UniS_Room_A_BRIR_16k.sofa, "rooms/IEM?"]
  test: [rooms/Room_C, "rooms/BBC?", "rooms/IEM_taped?"]
noise: {validation: null, test: null}
worn_room: null   # in place of `heads`: a folder with mouth.wav, left.wav, front.wav and right.wav
t60_seconds: null  # [least, most]: a simulated room, for heads that were measured without one
turns: null       # a folder with RTTM files in a subfolder per split; null makes the turns up
grid_deg: null    # fill a measured room in to a direction this often, so that motion is smooth

seconds: 40.0           # up to 3600
talkers: [2, 3, 4]      # conversations take these counts in turn; the wearer counts too
apart_deg: 30.0         # the least angle between two seats
widest_deg: 65.0        # seats lie within this angle of straight ahead, if the room has enough there
turn_deg: 0.0           # every 3 to 8 s, the head turns to an angle within this of straight ahead
follow: null            # [least, most]: the head sways, and turns this share of the way to a talker
lean_deg: 0.0           # standard deviations: of a talker's angle around their seat,
level_db: 0.0           # of their level from turn to turn,
mood_semitones: 0.0     # and of their pitch, with which their pace and level rise
seat_change_share: 0.0  # halfway through, one guest moves to a free seat
walk_share: 0.0         # of guests, who walk round the wearer with stops and changes of mind
own_voice_share: 0.0    # one talker is the wearer, and a guest sits straight ahead
chorus_share: 0.0       # everyone speaks at once, throughout
snr_db: 12.0            # all talkers over the noise, or [least, most]; null for none
music_share: 0.0        # a loudspeaker plays 8 to 20 dB under the talkers
cough_share: 0.0        # someone who never speaks coughs now and then

eval_seed: 0
validation_scenes: 36
test_scenes: 72
