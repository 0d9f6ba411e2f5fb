"""The stream: front end, scene, steering, beams, post-filter and mixer. docs/architecture.md shows how they fit.

Start with `stream.Stream.run`. From there, `audio_half.AudioHalf._filter` is the path of the sound, and
`adaptation_half.AdaptationHalf._update` that of everything which is learnt.
"""
