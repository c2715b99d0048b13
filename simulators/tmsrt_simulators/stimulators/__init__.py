"""Stimulators simulated byte by byte, each with a codec of its own."""
