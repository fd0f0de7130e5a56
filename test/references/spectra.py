"""Exports Spectra-AASIST3's network with a tiny random encoder, and prints its logits for each file."""

import importlib.util
import json
import sys
import types

import soundfile
import torch
import transformers

# The package's own start imports every one of its detectors.
package = types.ModuleType("Jabberjay")
package.__path__ = importlib.util.find_spec("Jabberjay").submodule_search_locations
sys.modules["Jabberjay"] = package

config = transformers.Wav2Vec2Config(
    hidden_size=1024,
    num_hidden_layers=1,
    num_attention_heads=4,
    intermediate_size=32,
    conv_dim=[16] * 7,
    num_conv_pos_embeddings=8,
    feat_extract_norm="layer",
    do_stable_layer_norm=True,
)
transformers.Wav2Vec2Model.from_pretrained = lambda *_, **__: transformers.Wav2Vec2Model(config)

from Jabberjay.Models.Spectra.shared import preprocess
from Jabberjay.Models.SpectraAASIST3.model import SpectraAASIST3

out, *files = sys.argv[1:]
torch.manual_seed(0)
model = SpectraAASIST3().eval()
inputs = [preprocess(*soundfile.read(file, dtype="float32")) for file in files]
torch.onnx.export(model, inputs[0], out, input_names=["wav"], output_names=["logits"], dynamo=False)
with torch.no_grad():
    print(json.dumps([model(wav)[0].tolist() for wav in inputs]))
