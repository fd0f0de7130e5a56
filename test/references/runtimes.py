"""Other runtimes on ONNX speaker models.

Usage: runtimes.py sherpa MODEL AUDIO...       prints sherpa-onnx's embeddings
       runtimes.py onnxruntime AUDIO AUDIO MODEL...
           checks each model with onnx's checker, and prints its outputs for the two clips
       runtimes.py foreign FOLDER [AUDIO]
           exports small networks as WeSpeaker and 3D-Speaker do, with and without sherpa-onnx's metadata,
           and saves what sherpa-onnx and those toolkits' own features make of a clip
"""
import json
import sys
from pathlib import Path

import numpy
import onnx
import soundfile
from signals import clips


def read(file):
    return soundfile.read(file, dtype="float32")[0]


def sherpa_embedding(model, samples):
    import sherpa_onnx

    extractor = sherpa_onnx.SpeakerEmbeddingExtractor(sherpa_onnx.SpeakerEmbeddingExtractorConfig(model=str(model)))
    stream = extractor.create_stream()
    stream.accept_waveform(16000, samples)
    stream.input_finished()
    embedding = extractor.compute(stream)
    assert len(embedding) == extractor.dim
    return embedding


def sherpa(model, *audio):
    onnx.checker.check_model(model, full_check=True)
    print(json.dumps([sherpa_embedding(model, read(file)) for file in audio]))


def run(first, second, *models):
    import onnxruntime

    inputs = {"waveform": read(first)[None], "reference": read(first)[None], "question": read(second)[None]}
    results = []
    for model in models:
        onnx.checker.check_model(model, full_check=True)
        session = onnxruntime.InferenceSession(model)
        values = session.run(None, {port.name: inputs[port.name] for port in session.get_inputs()})
        results.append({port.name: value.flatten().tolist() for port, value in zip(session.get_outputs(), values)})
    print(json.dumps(results))


def foreign(folder, *audio):
    import torch
    from safetensors.numpy import save_file
    from torchaudio.compliance.kaldi import fbank

    class Network(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.layers = torch.nn.Sequential(
                torch.nn.Conv2d(1, 2, 3, 2, 1), torch.nn.BatchNorm2d(2), torch.nn.ReLU(), torch.nn.Flatten(1, 2))
            self.out = torch.nn.Linear(160, 8)

        def forward(self, features):
            hidden = self.layers(features.transpose(1, 2).unsqueeze(1))
            return self.out(torch.cat([hidden.mean(2), hidden.std(2)], 1))

    torch.manual_seed(0)
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    samples = clips(audio, 1, 40_123 if audio else 6_123)[0]
    results = {"waveform": samples}
    toolkits = [
        ("wespeaker", "feats", "embs", 14, 32768, "hamming", {"normalize_samples": "0"}),
        ("3d-speaker", "feature", "embedding", 11, 1, "povey", {"normalize_samples": "1", "feature_normalize_type": "global-mean"}),
    ]
    for name, source, target, opset, gain, window, metadata in toolkits:
        network, file = Network().eval(), folder / f"{name}.onnx"
        features = fbank(gain * torch.from_numpy(samples)[None], num_mel_bins=80, dither=0, window_type=window)
        features = (features - features.mean(0))[None]
        torch.onnx.export(network, features, file, input_names=[source], output_names=[target], opset_version=opset,
                          dynamic_axes={source: {0: "B", 1: "T"}, target: {0: "B"}}, dynamo=False)
        results[name] = network(features)[0].detach().numpy()
        model, packaged = onnx.load(file), folder / f"sherpa-{name}.onnx"
        onnx.helper.set_model_props(
            model, {"framework": name, "language": "English", "sample_rate": "16000", "output_dim": "8", **metadata})
        onnx.save(model, packaged)
        results[packaged.stem] = numpy.array(sherpa_embedding(packaged, samples), "float32")
    save_file(results, folder / "expected.safetensors")


{"sherpa": sherpa, "onnxruntime": run, "foreign": foreign}[sys.argv[1]](*sys.argv[2:])
