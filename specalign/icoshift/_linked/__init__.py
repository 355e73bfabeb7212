"""The linked method: segments whose shifts are chosen together, each for its own compound."""
