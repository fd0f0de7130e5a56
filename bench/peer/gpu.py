"""The peer's side of a GPU row: eager PyTorch under bf16 autocast. It needs nothing but torch.

It takes a job of ../gpu-jobs.ts as JSON. With `--versions DEVICE` it prints its versions, or fails
if it cannot use that device.
"""

import json
import math
import sys
import time
import wave
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

import torch
from torch.nn import functional as F
from torch_networks import speaker_network

LEARNING_RATE = 0.001
EMBEDDING_BATCH = 32

# Returns the number of clips, and a result that the device may still be computing.
Work = Callable[[], tuple[int, torch.Tensor]]


def device_of(name: str) -> torch.device:
    return torch.device(name if name == "cpu" or name.startswith("cuda") else "cuda")


def staged(data: torch.Tensor, device: torch.device) -> torch.Tensor:
    """In pinned memory, as a DataLoader would hand it over."""
    return data.pin_memory() if device.type == "cuda" else data


def train(job: dict, network: torch.nn.Module, device: torch.device) -> Work:
    recipe = job["recipe"]
    batch, settings, aam = recipe["batch"], recipe["optimizer"], recipe["losses"][0]
    clips, samples = batch["speakers"], round(16_000 * batch["cropSeconds"])
    centres = torch.nn.Parameter(0.01 * torch.randn(job["classes"], recipe["model"]["embeddingSize"], device=device))
    parameters = [*network.parameters(), centres]
    averages = [each.detach().clone() for each in parameters]
    optimizer = torch.optim.SGD(parameters, LEARNING_RATE, momentum=0.9, weight_decay=settings["weightDecay"], nesterov=True)
    batches = [
        (staged(0.2 * torch.rand(clips, samples) - 0.1, device), staged(torch.randint(job["classes"], (clips, 1)), device))
        for _ in range(batch["accumulation"])
    ]

    def loss_of(waveform: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
        with torch.autocast(device.type, torch.bfloat16):
            cosines = F.linear(F.normalize(network(waveform)), F.normalize(centres)).float()
        own = torch.cos(torch.acos(cosines.gather(1, labels).clamp(-0.9999, 0.9999)) + aam["margin"])
        return F.cross_entropy(aam["scale"] * cosines.scatter(1, labels, own), labels[:, 0])

    def step() -> tuple[int, torch.Tensor]:
        for parts in batches:
            loss = loss_of(*(part.to(device, non_blocking=True) for part in parts)) / len(batches)
            loss.backward()
        optimizer.step()
        optimizer.zero_grad()
        if settings["averaging"]:
            with torch.no_grad():
                torch._foreach_lerp_(averages, parameters, 1 - settings["averaging"])
        return clips * len(batches), loss.detach()

    return step


def embed(job: dict, network: torch.nn.Module, device: torch.device) -> Work:
    network.eval()
    lengths = job["fileSamples"]
    by_length = groupby(sorted(range(len(lengths)), key=lengths.__getitem__), lengths.__getitem__)
    groups = [list(group) for _, group in by_length]
    batches = [group[i : i + EMBEDDING_BATCH] for group in groups for i in range(0, len(group), EMBEDDING_BATCH)]

    def read(index: int) -> torch.Tensor:
        with wave.open(str(Path(job["folder"]) / f"{index}.wav")) as file:
            return torch.frombuffer(bytearray(file.readframes(lengths[index])), dtype=torch.int16)

    def embed_batch(indices: list[int]) -> torch.Tensor:
        samples = staged(torch.stack([read(index) for index in indices]), device)
        return F.normalize(network(samples.to(device, non_blocking=True) / 32_768).float())

    def run() -> tuple[int, torch.Tensor]:
        with torch.inference_mode(), torch.autocast(device.type, torch.bfloat16):
            return len(lengths), torch.cat([embed_batch(indices) for indices in batches]).cpu()

    return run


def wait_for(result: torch.Tensor) -> None:
    if not math.isfinite(result.sum().item()):
        sys.exit("PyTorch's result is not finite")


def measure(job: dict) -> None:
    torch.manual_seed(1)
    torch.backends.cudnn.benchmark = True
    device = device_of(job["device"])
    if device.type == "cuda":
        torch.cuda.set_device(device.index or 0)
    network = speaker_network(job["recipe"]).to(device)
    work = {"train": train, "embed": embed}[job["kind"]](job, network, device)
    for _ in range(job["warmUps"]):
        wait_for(work()[1])
    print("{}", flush=True)
    started, clips = time.perf_counter(), 0
    # Steps are queued with no wait between them, as in a training loop that logs only now and then.
    while not clips or time.perf_counter() - started < job["seconds"]:
        count, result = work()
        clips += count
    wait_for(result)
    rate = clips / (time.perf_counter() - started)
    weights = sum(each.numel() for each in network.parameters())
    print(json.dumps({"clipsPerSecond": rate, "precision": "bf16 autocast", "weights": weights}), flush=True)


if sys.argv[1] == "--versions":
    device = device_of(sys.argv[2])
    torch.zeros(1, device=device).item()
    cuda = f", CUDA {torch.version.cuda}, cuDNN {torch.backends.cudnn.version()}" if device.type == "cuda" else ""
    print(f"{torch.__version__}{cuda}, eager")
else:
    measure(json.loads(sys.argv[1]))
