"""Saves losses and gradients of pytorch-metric-learning, and steps of torch.optim.

Usage: objectives.py FILE VOICES SIZE
"""
import math
import sys

import torch
from pytorch_metric_learning import losses, miners
from pytorch_metric_learning.distances import LpDistance
from safetensors.torch import save_file

file, voices, size = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
torch.manual_seed(0)
torch.set_num_threads(1)
squared = LpDistance(power=2)
triplet = losses.TripletMarginLoss(margin=0.5, distance=squared)
classes = dict(num_classes=voices, embedding_size=size, scale=30)
degrees = math.degrees(0.2)
# Each has its clips for a voice. With two, an anchor has one positive, so nothing is left to chance.
CASES = {
    "supcon": (4, losses.SupConLoss(temperature=0.07), None),
    "angle": (3, losses.ArcFaceLoss(margin=degrees, **classes), None),
    "subCentres": (3, losses.SubCenterArcFaceLoss(margin=degrees, sub_centers=3, **classes), None),
    "cosine": (3, losses.CosFaceLoss(margin=0.2, **classes), None),
    "random": (2, triplet, None),
    "semi-hard": (2, triplet, miners.TripletMarginMiner(0.5, "semihard", distance=squared)),
    "hard": (4, triplet, miners.BatchHardMiner(distance=squared)),
    "hard-offline": (4, triplet, miners.BatchEasyHardMiner("hard", "all", distance=squared)),
}
results = {}
for name, (clips, loss, miner) in CASES.items():
    labels = torch.arange(voices * clips) % voices
    x = (0.7 * torch.randn(voices, size)[labels] + torch.randn(len(labels), size)).requires_grad_()
    value = loss(x, labels, miner and miner(x, labels))
    value.backward()
    assert value > 0
    results |= {f"{name}/x": x, f"{name}/loss": value, f"{name}/dx": x.grad}
    if hasattr(loss, "W"):
        results |= {f"{name}/centres": loss.W.T, f"{name}/dCentres": loss.W.grad.T}

STEPS, HALF = 12, 2 * size
start = torch.randn(2 * HALF)
# Gradients that shrink, so that AMSGrad's peak matters, and some as small as epsilon.
gradients = torch.randn(STEPS, 2 * HALF) * 0.6 ** torch.arange(STEPS)[:, None] * torch.logspace(-8, 0.5, 2 * HALF)
results |= {"optimizer/start": start, "optimizer/gradients": gradients}
for name, make in {"adam": torch.optim.Adam, "adamw": torch.optim.AdamW}.items():
    for amsgrad in [False, True]:
        parts = [part.clone().requires_grad_() for part in start.split(HALF)]
        groups = [{"params": parts[:1]}, {"params": parts[1:], "lr": 0.025}]
        optimizer = make(groups, lr=0.1, weight_decay=0.05, amsgrad=amsgrad)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, STEPS)
        path = []
        for gradient in gradients:
            for part, own in zip(parts, gradient.split(HALF)):
                part.grad = own.clone()
            torch.nn.utils.clip_grad_norm_(parts, 1)
            optimizer.step()
            schedule.step()
            path.append(torch.cat(parts))
        results[f"optimizer/{name}{'-amsgrad' * amsgrad}"] = torch.stack(path)
save_file({name: value.detach().contiguous() for name, value in results.items()}, file)
