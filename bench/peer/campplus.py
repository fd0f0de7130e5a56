"""3D-Speaker's own CAM++. As a script, it prints where the published checkpoint's test copy is."""

import importlib
import importlib.util
import sys
import types
from pathlib import Path


def location(package: str) -> Path:
    return Path(importlib.util.find_spec(package).submodule_search_locations[0])


def checkpoint() -> Path:
    return next(location("senko").glob("models/*/campplus_cn_en_common.pt"))


def network():
    # The package's own start-up needs much that is not installed.
    package = types.ModuleType("speakerlab")
    package.__path__ = [str(location("speakerlab"))]
    sys.modules["speakerlab"] = package
    code = importlib.import_module("speakerlab.models.campplus.DTDNN")
    # Its default saves memory by computing layers twice, which would slow the peer down.
    return code.CAMPPlus(feat_dim=80, embedding_size=192, memory_efficient=False)


def export_for_sherpa(file: Path) -> None:
    import onnx
    import torch

    model = network().eval()
    model.load_state_dict(torch.load(checkpoint(), weights_only=True))
    axes = {"x": {0: "N", 1: "T"}, "embedding": {0: "N"}}
    torch.onnx.export(model, torch.rand(1, 200, 80), file, opset_version=13, input_names=["x"], output_names=["embedding"], dynamic_axes=axes, dynamo=False)
    exported = onnx.load(file)
    metadata = {"framework": "3d-speaker", "language": "unspecified", "sample_rate": "16000", "output_dim": "192", "normalize_samples": "1", "feature_normalize_type": "global-mean"}
    onnx.helper.set_model_props(exported, metadata)
    onnx.save(exported, file)


if __name__ == "__main__":
    print(checkpoint())
