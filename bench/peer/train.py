"""Trains with SpeechBrain's ECAPA-TDNN, loss and augmentation for so many seconds. Prints the steps taken.

The settings are those of its VoxCeleb recipe, but for two that suit a short run: the learning rate
makes one triangle over the time given, and a batch gets one augmentation or none, where the recipe
stacks all five versions of each clip. Its scoring subtracts the mean embedding, which is folded
into the last layer here.
"""

import csv
import json
import random
import sys
import time
from pathlib import Path

import soundfile
import torch
from speechbrain.augment.time_domain import AddNoise, AddReverb, DropChunk, DropFreq
from speechbrain.lobes.models.ECAPA_TDNN import Classifier
from speechbrain.nnet.losses import AdditiveAngularMargin, LogSoftmaxWrapper
from speechbrain_model import Speaker

BATCH, SAMPLES, PEAK_RATE = 32, 48_000, 0.001

job = json.loads(sys.argv[1])
folder = Path(job["folder"])
random.seed(1)
torch.manual_seed(1)
with open(folder / "train.csv", encoding="utf-8-sig") as file:
    rows = list(csv.DictReader(file))
clips = [torch.from_numpy(soundfile.read(row["wav"], dtype="float32")[0]) for row in rows]
classes = {name: i for i, name in enumerate(sorted({row["speaker"] for row in rows}))}
labels = torch.tensor([classes[row["speaker"]] for row in rows])


def crop(clip: torch.Tensor) -> torch.Tensor:
    whole = clip.repeat(-(-SAMPLES // len(clip)))
    start = random.randint(0, len(whole) - SAMPLES)
    return whole[start : start + SAMPLES]


def draw() -> tuple[torch.Tensor, torch.Tensor]:
    chosen = random.sample(range(len(clips)), min(BATCH, len(clips)))
    return torch.stack([crop(clips[i]) for i in chosen]), labels[chosen, None]


width = job["bottleneck"]
speaker = Speaker(job["channels"], attention_channels=width, se_channels=width, lin_neurons=job["embeddingSize"])
model = torch.nn.Sequential(speaker, Classifier(job["embeddingSize"], out_neurons=len(classes)))
loss_of = LogSoftmaxWrapper(AdditiveAngularMargin(margin=0.2, scale=30))
optimizer = torch.optim.Adam(model.parameters(), weight_decay=2e-6, fused=True)
add_noise = AddNoise(str(folder / "noise.csv"), snr_low=0, snr_high=15)
add_reverb = AddReverb(str(folder / "rooms.csv"))
drop_chunk = DropChunk(drop_length_low=1000, drop_length_high=2000, drop_count_low=1, drop_count_high=5)
augmentations = [
    lambda x: x,
    lambda x: add_noise(x, torch.ones(len(x))),
    add_reverb,
    DropFreq(drop_freq_count_low=1, drop_freq_count_high=3),
    lambda x: drop_chunk(x, torch.ones(len(x))),
]

started, steps = time.perf_counter(), 0
while (progress := (time.perf_counter() - started) / job["seconds"]) < 1:
    optimizer.param_groups[0]["lr"] = 1e-8 + PEAK_RATE * (1 - abs(2 * progress - 1))
    waveform, voices = draw()
    loss_of(model(random.choice(augmentations)(waveform)), voices).backward()
    torch.nn.utils.clip_grad_norm_(model.parameters(), 5)
    optimizer.step()
    optimizer.zero_grad()
    steps += 1

speaker.eval()
with torch.no_grad():
    speaker.network.fc.conv.bias -= torch.cat([speaker(draw()[0]) for _ in range(32)]).mean((0, 1))
torch.save(speaker.network.state_dict(), folder / "embedding_model.ckpt")
print(steps)
