"""Magstim 200², BiStim² and Rapid²."""
