"""Prints what pyannote's own network makes of ten seconds, and exports it. Usage: WAV ONNX"""
import json
import sys
from pathlib import Path

import soundfile
import torch

sys.path.insert(0, str(Path(__file__).parents[2] / "bench/peer"))
import segmentation

samples = torch.from_numpy(soundfile.read(sys.argv[1], dtype="float32")[0])
scores = segmentation.network()(samples[None, None])[0]
segmentation.export_for_sherpa(Path(sys.argv[2]))
print(json.dumps({"checkpoint": str(segmentation.checkpoint()), "scores": scores.tolist()}))
