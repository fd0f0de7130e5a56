"""The networks of the GPU rows, in PyTorch alone. Each maps [clips, mels, frames] to [clips, size]."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class Filterbank(nn.Module):
    """Log-mel features of Kaldi's kind, less their mean over time. They stay in fp32 under autocast."""

    def __init__(self, mels: int) -> None:
        super().__init__()
        mel = torch.log1p(torch.linspace(0, 8000, 257) / 700)
        peaks = torch.linspace(float(mel[1]), float(mel[-1]), mels + 2)
        self.register_buffer("filters", F.relu(1 - (mel[:, None] - peaks[1:-1]).abs() / (peaks[1] - peaks[0])))
        self.register_buffer("window", torch.hamming_window(400, periodic=False))

    def forward(self, waveform: Tensor) -> Tensor:
        with torch.autocast(waveform.device.type, enabled=False):
            frames = torch.diff(waveform, prepend=waveform[:, :1]).unfold(1, 400, 160)
            power = torch.fft.rfft(frames * self.window, 512).abs().square()
            features = (power @ self.filters).clamp_min(1e-7).log()
            return (features - features.mean(1, keepdim=True)).transpose(1, 2)


def conv_relu_norm(inputs: int, outputs: int, taps: int = 1, dilation: int = 1) -> nn.Module:
    edges = {"padding": dilation * (taps // 2), "padding_mode": "reflect"} if taps > 1 else {}
    return nn.Sequential(nn.Conv1d(inputs, outputs, taps, dilation=dilation, **edges), nn.ReLU(True), nn.BatchNorm1d(outputs))


def gate(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Conv1d(inputs, hidden, 1), nn.ReLU(True), nn.Conv1d(hidden, outputs, 1), nn.Sigmoid())


def statistics(x: Tensor) -> Tensor:
    variance, mean = torch.var_mean(x, 2, keepdim=True)
    return torch.cat([mean, variance.clamp_min(1e-8).sqrt()], 1)


class EcapaBlock(nn.Module):
    def __init__(self, channels: int, bottleneck: int, dilation: int) -> None:
        super().__init__()
        self.first, self.last = (conv_relu_norm(channels, channels) for _ in range(2))
        self.scales = nn.ModuleList(conv_relu_norm(channels // 8, channels // 8, 3, dilation) for _ in range(7))
        self.gate = gate(channels, bottleneck, channels)

    def forward(self, x: Tensor) -> Tensor:
        groups = list(self.first(x).chunk(8, 1))
        for i, scale in enumerate(self.scales, 1):
            groups[i] = scale(groups[i] + groups[i - 1] if i > 1 else groups[i])
        y = self.last(torch.cat(groups, 1))
        return torch.addcmul(x, y, self.gate(y.mean(2, keepdim=True)))


class Ecapa(nn.Module):
    def __init__(self, mels: int, model: dict) -> None:
        super().__init__()
        channels, bottleneck, wide = model["channels"], model["bottleneck"], 3 * model["channels"]
        self.stem = conv_relu_norm(mels, channels, 5)
        self.blocks = nn.ModuleList(EcapaBlock(channels, bottleneck, dilation) for dilation in (2, 3, 4))
        self.join = conv_relu_norm(wide, wide)
        # As in voxmetric, the context is projected once for a clip instead of being repeated over time.
        self.local, self.context = nn.Conv1d(wide, bottleneck, 1), nn.Conv1d(2 * wide, bottleneck, 1, bias=False)
        self.attention = nn.Sequential(nn.ReLU(), nn.BatchNorm1d(bottleneck), nn.Tanh(), nn.Conv1d(bottleneck, wide, 1), nn.Softmax(2))
        self.output = nn.Sequential(nn.BatchNorm1d(2 * wide), nn.Linear(2 * wide, model["embeddingSize"]))

    def forward(self, features: Tensor) -> Tensor:
        x = self.stem(features)
        x = self.join(torch.cat([x := block(x) for block in self.blocks], 1))
        weighted = x * self.attention(self.local(x) + self.context(statistics(x)))
        mean = weighted.sum(2)
        deviation = ((weighted * x).sum(2) - mean.square()).clamp_min(1e-8).sqrt()
        return self.output(torch.cat([mean, deviation], 1))


def conv_norm_2d(inputs: int, outputs: int, size: int = 3, band_stride: int = 1) -> nn.Module:
    return nn.Sequential(nn.Conv2d(inputs, outputs, size, (band_stride, 1), size // 2, bias=False), nn.BatchNorm2d(outputs))


def norm_relu(channels: int) -> nn.Module:
    return nn.Sequential(nn.BatchNorm1d(channels), nn.ReLU(True))


class Residual(nn.Module):
    def __init__(self, width: int, band_stride: int) -> None:
        super().__init__()
        self.body = nn.Sequential(conv_norm_2d(width, width, 3, band_stride), nn.ReLU(True), conv_norm_2d(width, width))
        self.shortcut = conv_norm_2d(width, width, 1, band_stride) if band_stride > 1 else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        return F.relu(self.body(x) + self.shortcut(x), True)


class DenseLayer(nn.Module):
    """Adds a quarter of `width` channels to its input, gated by the means of the clip and of each segment."""

    SEGMENT_FRAMES = 100

    def __init__(self, inputs: int, width: int, dilation: int) -> None:
        super().__init__()
        self.bottleneck = nn.Sequential(norm_relu(inputs), nn.Conv1d(inputs, width, 1, bias=False), norm_relu(width))
        self.local = nn.Conv1d(width, width // 4, 3, padding=dilation, dilation=dilation, bias=False)
        self.gate = gate(width, width // 2, width // 4)

    def forward(self, x: Tensor) -> Tensor:
        h, frames = self.bottleneck(x), x.shape[2]
        segment = min(self.SEGMENT_FRAMES, frames)
        gates = self.gate(F.avg_pool1d(h, segment, ceil_mode=True) + h.mean(2, keepdim=True))
        over_time = gates[..., None].expand(-1, -1, -1, segment).flatten(2)[..., :frames]
        return torch.cat([x, self.local(h) * over_time], 1)


class CamPlusPlus(nn.Module):
    def __init__(self, mels: int, model: dict) -> None:
        super().__init__()
        channels, size = model["channels"], model["embeddingSize"]
        growth = channels // 4
        self.head = nn.Sequential(
            conv_norm_2d(1, growth),
            nn.ReLU(True),
            *(Residual(growth, stride) for stride in (2, 1, 2, 1)),
            conv_norm_2d(growth, growth, 3, 2),
            nn.ReLU(True),
        )
        layers = [nn.Conv1d(growth * mels // 8, channels, 5, 2, 2, bias=False), norm_relu(channels)]
        width = channels
        for depth, dilation in ((12, 1), (24, 2), (16, 2)):
            layers += [DenseLayer(width + i * growth, channels, dilation) for i in range(depth)]
            width += depth * growth
            layers += [norm_relu(width), nn.Conv1d(width, width // 2, 1, bias=False)]
            width //= 2
        self.body = nn.Sequential(*layers, norm_relu(width))
        self.output = nn.Sequential(nn.Flatten(), nn.Linear(2 * width, size, bias=False), nn.BatchNorm1d(size, affine=False))

    def forward(self, features: Tensor) -> Tensor:
        return self.output(statistics(self.body(self.head(features[:, None]).flatten(1, 2))))


def speaker_network(recipe: dict) -> nn.Module:
    """From a waveform [clips, samples] to embeddings."""
    mels, model = recipe["frontend"]["mels"], recipe["model"]
    return nn.Sequential(Filterbank(mels), {"ecapa-tdnn": Ecapa, "campplus": CamPlusPlus}[model["name"]](mels, model))
