"""Saves a WavLM, wav2vec 2.0 or HuBERT with random weights, and what Transformers computes with it.

Usage: wavlm.py FOLDER base|large|wav2vec2|hubert tiny|full|PUBLISHED [AUDIO]

With the folder of a published wav2vec 2.0 as the size, it saves only what that computes.
"""
import sys

import soundfile
import torch
from safetensors.torch import save_file
from transformers import HubertModel, Wav2Vec2FeatureExtractor, Wav2Vec2Model, WavLMModel

folder, variant, size, *audio = sys.argv[1:]
torch.manual_seed(0)
torch.set_num_threads(1)
settings = {}
if size == "tiny":
    settings = dict(hidden_size=16, num_hidden_layers=2, num_attention_heads=2, intermediate_size=24,
                    conv_dim=[8] * 7, num_conv_pos_embeddings=6, num_conv_pos_embedding_groups=2,
                    num_buckets=12, max_bucket_distance=10)
if variant in ["large", "hubert"]:
    settings |= dict(feat_extract_norm="layer", do_stable_layer_norm=True, conv_bias=True)
if variant == "hubert":
    settings |= dict(feat_proj_layer_norm=False)
family = {"wav2vec2": Wav2Vec2Model, "hubert": HubertModel}.get(variant, WavLMModel)
if size in ["tiny", "full"]:
    model = family(family.config_class(**settings)).eval()
    # Fresh gains are one and fresh biases zero, which would hide a mix-up between them.
    with torch.no_grad():
        for name, weight in model.named_parameters():
            if size == "tiny" or weight.dim() == 1 or "rel" in name:
                weight += 0.2 * torch.randn_like(weight)
    model.save_pretrained(folder)
    # For these two it is not what their kind of norm implies.
    extractor = Wav2Vec2FeatureExtractor(do_normalize=variant in ["large", "wav2vec2"])
    if family is not WavLMModel:
        extractor.save_pretrained(folder)
else:
    model, extractor = family.from_pretrained(size).eval(), Wav2Vec2FeatureExtractor.from_pretrained(size)

if audio:
    speech = torch.from_numpy(soundfile.read(audio[0], dtype="float32")[0])
    waveform = speech[8000:72000].reshape(2, -1).clone()
else:
    waveform = 0.1 * torch.randn(2, 4999)
values = extractor(list(waveform.numpy()), sampling_rate=16000, return_tensors="pt").input_values
with torch.set_grad_enabled(size == "tiny"):
    output = model(values, output_hidden_states=True)
    states = torch.stack([*output.hidden_states[:-1], output.last_hidden_state])
results = {"waveform": waveform, "states": states.detach()}
if size == "tiny":
    results["dStates"] = torch.randn_like(states)
    states.backward(results["dStates"])
    results |= {f"gradient/{name}": weight.grad for name, weight in model.named_parameters() if weight.grad is not None}
save_file({name: tensor.contiguous() for name, tensor in results.items()}, f"{folder}/expected.safetensors")
