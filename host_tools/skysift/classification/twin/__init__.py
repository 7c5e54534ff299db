"""The firmware's judgement under a recurrent model, in numpy, for many tracks at once.

`finals` gives each track's record, and `lookout` finds the tracks that still need the firmware's
track table. The other modules each mirror a part of the firmware, and take their constants from it.
Nothing is rounded otherwise, so the records are the very same. tests/host/test_twin.py holds them
to that: whoever changes the firmware's arithmetic must change it here too.
"""
