"""The peer's side of a benchmark. It speaks the protocol that ../worker.ts describes."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import campplus
import corpus
import numpy as np

Work = Callable[[], object]


def train(job: dict) -> Work:
    import torch
    from speechbrain.lobes.models.ECAPA_TDNN import Classifier
    from speechbrain.nnet.losses import AdditiveAngularMargin, LogSoftmaxWrapper
    from speechbrain_model import Speaker

    speaker = Speaker(job["channels"])
    if job["name"] == "campplus":
        speaker.network = torch.nn.Sequential(campplus.network(), torch.nn.Unflatten(1, (1, 192)))
    model = torch.nn.Sequential(speaker, Classifier(192, out_neurons=job["speakers"]))
    loss_of = LogSoftmaxWrapper(AdditiveAngularMargin(margin=0.2, scale=30))
    optimizer = torch.optim.AdamW(model.parameters(), fused=True)
    waveform = 0.1 * torch.randn(job["clips"], job["samples"])
    labels = torch.arange(job["clips"])[:, None]

    def step() -> None:
        with torch.autocast("cpu", torch.bfloat16, enabled=job["bf16"]):
            loss = loss_of(model(waveform), labels)
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 5)
        optimizer.step()
        optimizer.zero_grad()

    return step


def embed(job: dict) -> Work:
    import torch
    from speechbrain_model import Speaker

    model = Speaker(job["channels"]).eval()
    waveform = 0.1 * torch.randn(1, job["samples"])

    def run() -> None:
        with torch.inference_mode(), torch.autocast("cpu", torch.bfloat16, enabled=job["bf16"]):
            torch.nn.functional.normalize(model(waveform), dim=-1)

    return run


def sherpa(job: dict) -> Work:
    import sherpa_onnx

    file = Path(job["folder"]) / "sherpa.onnx"
    campplus.export_for_sherpa(file)
    config = sherpa_onnx.SpeakerEmbeddingExtractorConfig(model=str(file), num_threads=job["threads"])
    extractor = sherpa_onnx.SpeakerEmbeddingExtractor(config)
    waveform = (0.1 * np.random.default_rng(0).standard_normal(job["samples"])).tolist()

    def run() -> None:
        stream = extractor.create_stream()
        stream.accept_waveform(16000, waveform)
        stream.input_finished()
        extractor.compute(stream)

    return run


def infer(job: dict) -> Work:
    import torch
    from speechbrain_model import Speaker

    folder = Path(job["folder"])
    torch.save(Speaker(job["channels"]).state_dict(), folder / "peer.pt")
    script = Path(__file__).with_name("infer.py")
    command = [sys.executable, script, folder / "peer.pt", str(job["channels"]), folder / "a.wav", folder / "b.wav"]
    return lambda: subprocess.run(command, check=True, capture_output=True)


def score(job: dict) -> Work:
    def load(name: str, dtype: type) -> np.ndarray:
        return np.fromfile(Path(job["folder"]) / name, dtype)

    embeddings, cohort = (load(name, np.float32).reshape(-1, 192) for name in ("embeddings", "cohort"))
    first, second, labels = load("first", np.int32), load("second", np.int32), load("labels", np.uint8)
    chunk = 1024  # Pieces that stay in the cache are several times quicker than whole arrays.

    def run() -> dict:
        mean, deviation = np.empty((2, len(embeddings)), np.float32)
        for i in range(0, len(embeddings), chunk):
            top = np.partition(embeddings[i : i + chunk] @ cohort.T, -200, axis=1)[:, -200:]
            mean[i : i + chunk], deviation[i : i + chunk] = top.mean(1), top.std(1, ddof=1) + 1e-6
        cosine = np.empty(len(labels), np.float32)
        for i in range(0, len(labels), chunk):
            cosine[i : i + chunk] = np.einsum("ij,ij->i", embeddings[first[i : i + chunk]], embeddings[second[i : i + chunk]])
        scores = sum((cosine - mean[side]) / deviation[side] for side in (first, second)) / 2
        ranked = labels[np.argsort(scores)]
        frr = np.cumsum(ranked) / ranked.sum()
        far = 1 - np.cumsum(1 - ranked) / (1 - ranked).sum()
        crossing = np.argmin(np.abs(frr - far))
        return {"eer": float(frr[crossing] + far[crossing]) / 2, "minDcf": float(np.min(frr + 99 * far))}

    return run


def gemm(job: dict) -> Work:
    import torch

    a, b = torch.randn(2, job["size"], job["size"])

    def run() -> None:
        a @ b

    return run


def main() -> None:
    job = json.loads(sys.argv[1])
    work = {"train": train, "embed": embed, "sherpa": sherpa, "infer": infer, "score": score, "gemm": gemm, "feed": corpus.feed, "embed-corpus": corpus.embed_corpus}[job["kind"]](job)
    print("{}", flush=True)
    for _ in sys.stdin:
        started = time.perf_counter()
        result = work()
        seconds = time.perf_counter() - started
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(json.dumps({"seconds": seconds, "peakBytes": peak, "answer": result if isinstance(result, dict) else None}), flush=True)


main()
