"""Videos and the formats of phones, streamed through ffmpeg. `demuxing` reads them and `muxing` writes them."""

from hearbeam.audio.ffmpeg.demuxing import recording_in
from hearbeam.audio.ffmpeg.muxing import CONTAINERS, muxed
from hearbeam.audio.ffmpeg.programs import HOW_TO_GET, is_installed

__all__ = ["CONTAINERS", "HOW_TO_GET", "is_installed", "muxed", "recording_in"]
