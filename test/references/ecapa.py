"""SpeechBrain's ECAPA-TDNN with random weights, laid out as its published model is.

Usage: ecapa.py save FOLDER CHANNELS BOTTLENECK [AUDIO...]
           also saves features, embeddings and one training step to FOLDER/expected.safetensors
       ecapa.py embed FOLDER AUDIO...
           prints what SpeechBrain's inference classes make of the files with that model
"""
import copy
import json
import sys
from pathlib import Path

import soundfile
import torch
from safetensors.torch import save_file
from signals import clips
from speechbrain.inference.classifiers import EncoderClassifier
from speechbrain.inference.speaker import SpeakerRecognition
from speechbrain.lobes.features import Fbank
from speechbrain.lobes.models.ECAPA_TDNN import ECAPA_TDNN, Classifier
from speechbrain.nnet.losses import AdditiveAngularMargin, LogSoftmaxWrapper

HYPERPARAMS = """\
n_mels: {mels}
compute_features: !new:speechbrain.lobes.features.Fbank
    n_mels: !ref <n_mels>
mean_var_norm: !new:speechbrain.processing.features.InputNormalization
    norm_type: sentence
    std_norm: False
embedding_model: !new:speechbrain.lobes.models.ECAPA_TDNN.ECAPA_TDNN
    input_size: !ref <n_mels>
    channels: {channels}
    kernel_sizes: [5, 3, 3, 3, 1]
    dilations: [1, 2, 3, 4, 1]
    attention_channels: {bottleneck}
    se_channels: {bottleneck}
    lin_neurons: {size}
classifier: !new:torch.nn.Identity
modules:
    compute_features: !ref <compute_features>
    mean_var_norm: !ref <mean_var_norm>
    embedding_model: !ref <embedding_model>
    classifier: !ref <classifier>
pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer
    loadables:
        embedding_model: !ref <embedding_model>
"""
VOICES = [0, 1, 2, 0, 1, 2]


def step(model, classifier, waveform, mels, dtype):
    torch.set_default_dtype(dtype)
    model, classifier = (copy.deepcopy(module).to(dtype) for module in [model, classifier])
    features = Fbank(n_mels=mels)(waveform.to(dtype))
    cosines = classifier(model(features - features.mean(1, keepdim=True)))
    loss = LogSoftmaxWrapper(AdditiveAngularMargin(margin=0.2, scale=30))(cosines, torch.tensor(VOICES)[:, None])
    loss.backward()
    return {
        "loss": loss,
        "gradient/loss0.centres": classifier.weight.grad,
        **{f"gradient/{name}": weight.grad for name, weight in model.named_parameters()},
        **{f"statistic/{name}": value for name, value in model.named_buffers() if "running" in name},
    }


def save(folder, width, bottleneck, *audio):
    width, bottleneck = int(width), int(bottleneck)
    channels = [width] * 4 + [3 * width]
    mels, size = (80, 192) if audio else (24, 12)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "hyperparams.yaml").write_text(
        HYPERPARAMS.format(mels=mels, channels=channels, bottleneck=bottleneck, size=size))
    model = ECAPA_TDNN(mels, channels=channels, attention_channels=bottleneck, se_channels=bottleneck, lin_neurons=size)
    torch.save(model.state_dict(), folder / "embedding_model.ckpt")
    published = EncoderClassifier.from_hparams(source=str(folder))
    waveform = torch.from_numpy(clips(audio, len(VOICES), 24_000 if audio else 4_800))
    features = published.mods.mean_var_norm(published.mods.compute_features(waveform), torch.ones(len(VOICES)))

    # Fresh batch norms do nothing, which would hide a mix-up among their four vectors.
    norms = [module for module in model.modules() if isinstance(module, torch.nn.BatchNorm1d)]
    with torch.no_grad():
        for norm in norms:
            norm.weight.uniform_(0.5, 1.5)
            norm.bias.normal_(0, 0.2)
            norm.momentum = 1
        model(features)
        for norm in norms:
            norm.running_var.mul_(torch.empty_like(norm.running_var).uniform_(0.8, 1.25)).add_(0.01)
            norm.momentum = 0.1
    torch.save(model.state_dict(), folder / "embedding_model.ckpt")
    embeddings = EncoderClassifier.from_hparams(source=str(folder)).encode_batch(waveform)[:, 0]

    classifier = Classifier(size, out_neurons=max(VOICES) + 1)
    results = {"waveform": waveform, "features": features, "embeddings": embeddings, "centres": classifier.weight}
    # The step is taken twice, as the distance between the two tells how much of any difference is rounding.
    single, double = (step(model, classifier, waveform, mels, dtype) for dtype in [torch.float32, torch.float64])
    results |= double
    gradients = [name for name in double if name.startswith("gradient/")]
    least = 1e-4 * max(double[name].norm() for name in gradients)
    results["rounding"] = max((single[name] - double[name]).norm() / max(least, double[name].norm()) for name in gradients)
    save_file({name: value.detach().float().contiguous() for name, value in results.items()}, folder / "expected.safetensors")


def embed(folder, *audio):
    waveforms = [torch.from_numpy(soundfile.read(file, dtype="float32")[0])[None] for file in audio]
    encoder = EncoderClassifier.from_hparams(source=str(folder))
    # SpeechBrain only warns of weights that do not fit.
    encoder.mods.embedding_model.load_state_dict(torch.load(folder / "embedding_model.ckpt", weights_only=True))
    score, _ = SpeakerRecognition.from_hparams(source=str(folder)).verify_batch(*waveforms[:2])
    embeddings = [encoder.encode_batch(waveform).flatten().tolist() for waveform in waveforms]
    print(json.dumps({"embeddings": embeddings, "score": score.item()}))


torch.manual_seed(0)
torch.set_num_threads(1)
command, folder, *rest = sys.argv[1:]
{"save": save, "embed": embed}[command](Path(folder), *rest)
