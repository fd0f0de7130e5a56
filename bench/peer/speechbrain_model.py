"""SpeechBrain's own front end and ECAPA-TDNN, as its VoxCeleb recipe puts them together."""

import torch
from speechbrain.lobes.features import Fbank
from speechbrain.lobes.models.ECAPA_TDNN import ECAPA_TDNN


class Speaker(torch.nn.Module):
    def __init__(self, channels: int, **sizes: int) -> None:
        super().__init__()
        self.fbank = Fbank(n_mels=80)
        self.network = ECAPA_TDNN(80, channels=[channels] * 4 + [3 * channels], **sizes)

    def forward(self, waveform: torch.Tensor) -> torch.Tensor:
        with torch.no_grad():
            features = self.fbank(waveform)
            # Quicker than InputNormalization, which loops over the clips.
            features = features - features.mean(1, keepdim=True)
        return self.network(features)
