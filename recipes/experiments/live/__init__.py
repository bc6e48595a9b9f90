"""The parts of `voicefit recipe field` that measure live use. docs/voice-commands.md has their figures."""
