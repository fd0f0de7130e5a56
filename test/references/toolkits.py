"""Saves a CAM++ or ResNet-34, and what 3D-Speaker's or WeSpeaker's own code computes with it.

Usage: toolkits.py FOLDER campplus|resnet34 [AUDIO...]

With audio, CAM++ has its published weights and ResNet-34 its published size. Without, both are tiny.
"""
import copy
import functools
import importlib
import importlib.util
import shutil
import sys
import types
from pathlib import Path

import numpy
import soundfile
import torch
from safetensors.torch import save_file
from signals import clips
from speechbrain.lobes.models.ECAPA_TDNN import Classifier
from speechbrain.nnet.losses import AdditiveAngularMargin, LogSoftmaxWrapper
from torchaudio.compliance import kaldi

VOICES = [0, 1, 2, 0, 1, 2]


def location(package):
    return Path(importlib.util.find_spec(package).submodule_search_locations[0])


def definitions(module):
    """A module of a package whose own start-up needs much that is not installed."""
    name = module.split(".")[0]
    package = types.ModuleType(name)
    package.__path__ = [str(location(name))]
    sys.modules[name] = package
    return importlib.import_module(module)


folder, kind, *audio = Path(sys.argv[1]), *sys.argv[2:]
torch.manual_seed(0)
torch.set_num_threads(1)
mels = 80 if audio else 16
size = {"campplus": 192, "resnet34": 256}[kind] if audio else 6
if kind == "campplus":
    code = definitions("speakerlab.models.campplus.DTDNN")
    sizes = {}
    if not audio:
        code.FCM.__init__ = functools.partialmethod(code.FCM.__init__, m_channels=2)
        sizes = dict(growth_rate=2, init_channels=8)
    # Its checkpointing would update some running statistics twice in a step.
    model = code.CAMPPlus(feat_dim=mels, embedding_size=size, memory_efficient=False, **sizes)
    window, gain = "povey", 1
else:
    code = definitions("wespeaker.models.resnet")
    model = code.ResNet(code.BasicBlock, [3, 4, 6, 3], m_channels=32 if audio else 1, feat_dim=mels, embed_dim=size)
    window, gain = "hamming", 32768


def embed(network, waveforms):
    features = torch.stack([kaldi.fbank(gain * row[None], num_mel_bins=mels, window_type=window) for row in waveforms])
    output = network((features - features.mean(1, keepdim=True)).to(next(network.parameters()).dtype))
    return output[-1] if isinstance(output, tuple) else output


folder.mkdir(parents=True, exist_ok=True)
waveform = torch.from_numpy(clips(audio, len(VOICES), 36_000 if audio else 4_800))
if audio and kind == "campplus":
    published = next(location("senko").glob("models/*/campplus_cn_en_common.pt"))
    model.load_state_dict(torch.load(shutil.copy(published, folder), weights_only=True))
else:
    # Fresh batch norms do nothing, which would hide a mix-up among their four vectors.
    norms = [module for module in model.modules() if isinstance(module, torch.nn.modules.batchnorm._BatchNorm)]
    with torch.no_grad():
        for norm in norms:
            if norm.affine:
                norm.weight.uniform_(0.5, 1.5)
                norm.bias.normal_(0.2, 0.2)
            norm.momentum = 1
        embed(model, waveform)
        for norm in norms:
            norm.running_var.mul_(torch.empty_like(norm.running_var).uniform_(0.8, 1.25)).add_(0.01)
            norm.momentum = 0.1
    save_file(model.state_dict(), folder / "model.safetensors")

# CAM++ halves the frames and then works in stretches of 100: these end before, at and after one's end.
lengths = [8_000, 32_080, 32_240, 32_400, 32_560, 85_000, 160_000, 480_000] if audio else [4_800, 32_240, 36_000]
speech = numpy.concatenate([soundfile.read(file, dtype="float32")[0] for file in audio]) if audio else clips([], 1, 36_000)[0]
speech = torch.from_numpy(numpy.resize(speech, lengths[-1]))
with torch.no_grad():
    embeddings = torch.cat([embed(model.eval(), speech[None, :length]) for length in lengths])
classifier = Classifier(size, out_neurons=max(VOICES) + 1)
results = {"waveform": waveform, "speech": speech, "lengths": torch.tensor(lengths).float(), "embeddings": embeddings,
           "centres": classifier.weight.detach().clone()}

# One step in float64, by batch statistics and by the stored ones. Each weight's name holds its gradient.
for mode in ["batch", "stored"]:
    network, head = (copy.deepcopy(module).double() for module in [model, classifier])
    cosines = head(embed(network.train(mode == "batch"), waveform)[:, None])
    loss = LogSoftmaxWrapper(AdditiveAngularMargin(margin=0.2, scale=30))(cosines, torch.tensor(VOICES)[:, None])
    loss.backward()
    results[f"loss/{mode}"] = loss.detach().float()
    values = {name: weight.grad for name, weight in network.named_parameters()}
    values |= {name: value for name, value in network.named_buffers() if "running" in name and mode == "batch"}
    if audio or mode == "batch":
        save_file({name: value.float().contiguous() for name, value in values.items()}, folder / f"step-{mode}.safetensors")
save_file({name: value.contiguous() for name, value in results.items()}, folder / "expected.safetensors")
