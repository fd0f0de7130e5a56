"""Saves Captum's attributions for a voxmetric model, which it runs as SpeechBrain's ECAPA-TDNN.

Usage: captum_maps.py WEIGHTS INPUTS OUT
INPUTS holds `features` [mels, frames], `voice`, and optionally `noise` [copies, mels, frames].
"""
import json
import sys
from unittest import mock

import torch
from captum.attr import IntegratedGradients, NoiseTunnel
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from speechbrain.lobes.models.ECAPA_TDNN import ECAPA_TDNN

weights_file, inputs_file, out = sys.argv[1:]
torch.set_num_threads(1)
weights, inputs = load_file(weights_file), load_file(inputs_file)
config = json.loads(safe_open(weights_file, "pt").metadata()["voxmetric"])["config"]
width, bottleneck = config["model"]["channels"], config["model"]["bottleneck"]
ecapa = ECAPA_TDNN(
    config["frontend"]["mels"], lin_neurons=config["model"]["embeddingSize"],
    channels=[width] * 4 + [3 * width], attention_channels=bottleneck, se_channels=bottleneck,
).eval()
assert not ecapa.load_state_dict(weights, strict=False).missing_keys
pooled = []
ecapa.asp_bn.register_forward_hook(lambda _, __, output: pooled.append(output))


def speaker(features):
    embedding = ecapa(features.transpose(1, 2))[:, 0]
    pooled.clear()
    return torch.cosine_similarity(embedding, inputs["voice"][None])


def spoof(features):
    def conv(name, x):
        return torch.conv1d(x, weights[f"spoof.{name}.conv.weight"], weights[f"spoof.{name}.conv.bias"])

    ecapa(features.transpose(1, 2))
    return conv("out", conv("hidden", pooled.pop()).relu()).flatten()


x = inputs["features"][None]
settings = dict(baselines=x.mean(2, keepdim=True).expand_as(x), n_steps=64, internal_batch_size=16)
results = {"speaker": IntegratedGradients(speaker).attribute(x, **settings)}
if config["model"].get("spoofHead"):
    results["spoof"] = IntegratedGradients(spoof).attribute(x, **settings)
if "noise" in inputs:
    # Captum would draw noise of its own.
    with mock.patch("torch.normal", lambda *_: inputs["noise"]):
        for kind in ["smoothgrad", "smoothgrad_sq", "vargrad"]:
            results[kind.replace("_", "-")] = NoiseTunnel(IntegratedGradients(speaker)).attribute(
                x, nt_type=kind, nt_samples=len(inputs["noise"]), **settings
            )
save_file({name: value[0].detach().float().contiguous() for name, value in results.items()}, out)
