"""A whole process that compares two files: infer.py WEIGHTS CHANNELS A.wav B.wav"""

import sys

import soundfile
import torch
from speechbrain_model import Speaker

weights, channels, *files = sys.argv[1:]
model = Speaker(int(channels)).eval()
model.load_state_dict(torch.load(weights))
with torch.inference_mode():
    a, b = (model(torch.from_numpy(soundfile.read(file, dtype="float32")[0])[None]) for file in files)
    print(torch.cosine_similarity(a, b, dim=-1).item())
