"""Voice activity detection (VAD): the one part that decides what a voice is. It is causal, and takes one channel."""

from hearbeam.vad.detector import MOSTLY_VOICE, VAD, Activity, continued_activity, detect, voice_activity
from hearbeam.vad.features import BANDS

__all__ = ["BANDS", "MOSTLY_VOICE", "VAD", "Activity", "continued_activity", "detect", "voice_activity"]
