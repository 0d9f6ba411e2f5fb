"""Files and devices in and out."""
