"""Resemblyzer as its README uses it. Reads a count and that many float32 samples; prints a vector."""
import importlib.metadata
import json
import sys
import types

import numpy as np

# webrtcvad asks pkg_resources for its own version, and setuptools no longer has that module.
sys.modules["pkg_resources"] = types.SimpleNamespace(get_distribution=importlib.metadata.distribution)
from resemblyzer import VoiceEncoder, preprocess_wav

encoder = VoiceEncoder("cpu", verbose=False)
while count := sys.stdin.buffer.readline():
    samples = np.frombuffer(sys.stdin.buffer.read(4 * int(count)), np.float32)
    print(json.dumps(encoder.embed_utterance(preprocess_wav(samples)).tolist()), flush=True)
