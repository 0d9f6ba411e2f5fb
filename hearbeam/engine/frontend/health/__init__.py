"""The microphones' health: which of them can be trusted.

"Far" is at least 10 dB, and more for microphones that are well apart or have a head between them. A gross fault is
noticed in about 50 ms, and a hiss in about half a second. A microphone is taken back after half a second of good
behaviour, and the beam is learnt afresh at each change.
"""
