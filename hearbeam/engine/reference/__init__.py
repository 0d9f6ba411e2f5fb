"""The engine in plain NumPy, to be read. Start with `algorithm`. Nothing runs this but the tests."""
