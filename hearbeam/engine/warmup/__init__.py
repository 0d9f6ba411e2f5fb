"""Compiling and loading the kernels before any real sound is waiting."""
