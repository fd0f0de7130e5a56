"""The peers of ../corpus.ts, on the files that it wrote."""

import multiprocessing
import time
from collections.abc import Callable
from pathlib import Path

import campplus
import numpy as np
import soundfile

RATE = 16000


def feed(job: dict) -> Callable[[], None]:
    import torch
    import torchaudio

    files = sorted((Path(job["folder"]) / "train").rglob("*.wav"))
    lengths = [soundfile.info(file).frames for file in files]
    augment, samples = job["augment"], int(job["cropSeconds"] * RATE)
    # As on our side, the resamplers have eight taps, and rooms and sounds are ready in memory.
    resamplers = {s: torchaudio.transforms.Resample(round(10 * s), 10, lowpass_filter_width=4) for s in augment["speeds"]}
    size = samples + RATE // 2
    rooms = torch.fft.rfft(torch.randn(128, RATE // 2) * torch.logspace(0, -3, RATE // 2), size)
    sounds = torch.randn(256, 3 * RATE)

    def segment(random: np.random.Generator, count: int) -> torch.Tensor:
        i = random.integers(len(files))
        start = random.integers(lengths[i] - count + 1)
        return torch.from_numpy(soundfile.read(files[i], count, start, dtype="float32")[0])

    def sound(random: np.random.Generator) -> torch.Tensor:
        start = random.integers(3 * RATE - samples)
        return sounds[random.integers(len(sounds)), start : start + samples]

    class Crops(torch.utils.data.Dataset):
        def __len__(self) -> int:
            return job["batches"] * job["clips"]

        def __getitem__(self, index: int) -> tuple[torch.Tensor, int]:
            random = np.random.default_rng(index)

            def happens(effect: str) -> bool:
                return random.random() < augment[effect]["probability"]

            speed = augment["speeds"][random.integers(len(resamplers))]
            crop = resamplers[speed](segment(random, int(samples * speed) + 2))[:samples]
            if happens("rooms"):
                crop = torch.fft.irfft(torch.fft.rfft(crop, size) * rooms[random.integers(len(rooms))])[:samples]
            added = [sound(random) for kind in ("noise", "music") if happens(kind)]
            if happens("babble"):
                added += [segment(random, samples) for _ in range(3)]
            level = float(crop.norm()) if added else 0
            for each in added:
                crop.add_(each, alpha=level / float(each.norm()) * 10 ** (-random.uniform(0, 15) / 20))
            return crop, index % job["clips"]

    loader = torch.utils.data.DataLoader(
        Crops(), job["clips"], num_workers=job["threads"], persistent_workers=True, multiprocessing_context="fork"
    )

    def run() -> None:
        for _ in loader:
            pass

    return run


def load_extractor(model: Path, threads: int) -> None:
    import sherpa_onnx

    global extractor
    config = sherpa_onnx.SpeakerEmbeddingExtractorConfig(model=str(model), num_threads=threads)
    extractor = sherpa_onnx.SpeakerEmbeddingExtractor(config)


def embed_file(file: Path) -> list[float]:
    stream = extractor.create_stream()
    stream.accept_waveform(RATE, soundfile.read(file, dtype="float32")[0])
    stream.input_finished()
    return extractor.compute(stream)


def embed_corpus(job: dict) -> Callable[[], object]:
    """With a process for each core, or one process on all of them, whichever is quicker on a sample."""
    model, threads = Path(job["folder"]) / "sherpa.onnx", job["threads"]
    files = sorted((Path(job["folder"]) / "corpus").glob("*.wav"))
    campplus.export_for_sherpa(model)
    context = multiprocessing.get_context("fork")
    pools = [context.Pool(count, load_extractor, (model, threads // count)) for count in {1, threads}]

    def seconds(pool) -> float:
        pool.map(embed_file, files[: 2 * threads], 1)
        started = time.perf_counter()
        pool.map(embed_file, files[: 12 * threads], 1)
        return time.perf_counter() - started

    best = min(pools, key=seconds)
    for pool in pools:
        if pool is not best:
            pool.terminate()
    return lambda: best.map(embed_file, files, 1)
