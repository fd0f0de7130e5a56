"""Saves the same tensors in each of PyTorch's formats, and their values as JSON: FOLDER."""
import json
import sys
from pathlib import Path

import torch
from safetensors.torch import save_file

folder = Path(sys.argv[1])
torch.manual_seed(0)
base = torch.randn(3, 4, 2)
edges = torch.tensor([0.0, -1.5, 6e-8, 3e-5, 65504.0, 1 / 3])
tensors = {
    "plain": base,
    "tied": base,
    "permuted": base.permute(2, 0, 1),
    "rows": base[1:],
    "stepped": base[:, 1::2, 1],
    "expanded": base[0, 0].expand(3, 2),
    "empty": torch.zeros(0, 3),
    "scalar": torch.tensor(7),
    "parameter": torch.nn.Parameter(torch.randn(2)),
    "bool": edges > 0,
    **{name: edges.to(getattr(torch, name)) for name in ["float16", "bfloat16", "float64"]},
    **{name: torch.tensor([-100, 5], dtype=getattr(torch, name)) for name in ["int8", "int16", "int32", "int64"]},
    "uint8": torch.tensor([200], dtype=torch.uint8),
}
layer = torch.nn.BatchNorm1d(2)
saved = {**tensors, "net": layer.state_dict(), "list": [base[0]], "epoch": -3, "notes": ("é", None, 0.5, {1}, b"x")}
flat = {**tensors, **{f"net.{key}": value for key, value in layer.state_dict().items()}, "list.0": base[0]}

torch.save(saved, folder / "zip.pt")
torch.save(saved, folder / "protocol4.pt", pickle_protocol=4)
torch.save(saved, folder / "legacy.pt", _use_new_zipfile_serialization=False)
save_file({key: value.detach().contiguous().clone() for key, value in flat.items()}, folder / "all.safetensors")
torch.save(base, folder / "alone.pt")
torch.save(layer, folder / "module.pt")
values = {key: {"shape": list(value.shape), "data": value.float().flatten().tolist()} for key, value in flat.items()}
(folder / "values.json").write_text(json.dumps(values))
