"""Files and devices in and out. Start from `reading.open_audio` and `writing.create_audio`."""
