"""Stimuli that paradigms, screens and decoders must agree on."""
