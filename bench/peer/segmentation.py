"""pyannote's own segmentation network. As a script, it prints where the test copy of its weights is."""

import functools
import importlib
import sys
import types
from pathlib import Path

from campplus import location


def checkpoint() -> Path:
    return location("senko") / "models/pyannote_segmentation_3.0/pytorch_model.bin"


def module(name: str, **members) -> None:
    sys.modules[name] = types.ModuleType(name)
    vars(sys.modules[name]).update(members)


@functools.cache
def network():
    import torch

    class Model(torch.nn.Module):
        """What the network uses of pyannote's base class, which needs much that is not installed."""

        specifications = types.SimpleNamespace(powerset=True, num_powerset_classes=7)

        def __init__(self, **_):
            super().__init__()

        def save_hyperparameters(self, *names):
            given = sys._getframe(1).f_locals
            self.hparams = types.SimpleNamespace(**{name: given[name] for name in names})

        def default_activation(self):
            return torch.nn.LogSoftmax(dim=-1)

    root = location("pyannote.audio")
    for package in ["", ".core", ".models", ".models.segmentation", ".utils"]:
        module(f"pyannote.audio{package}", __path__=[f"{root}{package.replace('.', '/')}"])
    stubs = {name: type(name, (), {"__init__": lambda *_: None, "__module__": "pyannote.audio.core.task"}) for name in ["Task", "Specifications", "Problem", "Resolution"]}
    module("pyannote.audio.core.task", **stubs)
    module("pyannote.audio.core.model", Model=Model)
    with torch.serialization.safe_globals([*stubs.values(), torch.torch_version.TorchVersion]):
        saved = torch.load(checkpoint(), map_location="cpu", weights_only=True)
    model = importlib.import_module("pyannote.audio.models.segmentation.PyanNet").PyanNet(**saved["hyper_parameters"])
    model.build()
    model.load_state_dict(saved["state_dict"])
    return model.eval()


def export_for_sherpa(file: Path) -> None:
    import onnx
    import torch

    axes = {"x": {0: "N", 2: "T"}, "y": {0: "N", 1: "frames"}}
    torch.onnx.export(network(), torch.rand(1, 1, 160_000), file, opset_version=13, input_names=["x"], output_names=["y"], dynamic_axes=axes, dynamo=False)
    exported = onnx.load(file)
    metadata = {"num_speakers": 3, "powerset_max_classes": 2, "num_classes": 7, "sample_rate": 16_000, "window_size": 160_000, "receptive_field_size": 991, "receptive_field_shift": 270, "model_type": "pyannote-segmentation-3.0", "version": 1}
    onnx.helper.set_model_props(exported, {key: str(value) for key, value in metadata.items()})
    onnx.save(exported, file)


if __name__ == "__main__":
    print(checkpoint())
