"""Exports keypoint networks from PyTorch, for tests and benchmarks of the engine on files that it did not write.

Usage: export.py DIRECTORY. For each network and opset it writes NAME.onnx, an input NAME.f32, and PyTorch's output in
NAME.json. The subdirectory "large" gets standard backbones, at one opset.
"""

import json
import sys
import warnings
from pathlib import Path

import torch
import torchvision
from torch import Tensor, nn
from torch.nn import functional as F


def soft_argmax(heatmaps: Tensor) -> Tensor:
    batch, count, height, width = heatmaps.shape
    weights = F.softmax(heatmaps.view(batch, count, -1) / 0.5, dim=-1).view(batch, count, height, width)
    xs = torch.linspace(-1, 1, width)
    ys = torch.arange(height, dtype=torch.float32) / (height - 1)
    return torch.stack([(weights.sum(2) * xs).sum(-1), (weights.sum(3) * ys).sum(-1)], dim=-1).flatten(1)


class Hourglass(nn.Module):
    """Pooling, every kind of upsampling, skip connections and a soft-argmax."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Sequential(nn.Conv2d(1, 8, 3, padding=1, padding_mode="reflect"), nn.PReLU(8), nn.BatchNorm2d(8))
        self.down = nn.Sequential(nn.MaxPool2d(3, 2, ceil_mode=True), nn.Conv2d(8, 16, 3, padding=2, dilation=2), nn.ELU())
        self.bottom = nn.Sequential(nn.AvgPool2d(3, 2, 1), nn.Conv2d(16, 16, 3, padding=1), nn.GroupNorm(4, 16), nn.GELU())
        self.up = nn.Sequential(nn.ConvTranspose2d(16, 8, 3, 2, 1, output_padding=1, groups=2), nn.InstanceNorm2d(8, affine=True), nn.SiLU())
        self.shuffle = nn.Sequential(nn.Conv2d(16, 8, 1), nn.PixelShuffle(2), nn.Mish())
        self.last = nn.Conv2d(34, 3, (3, 5), padding=(1, 2))

    def forward(self, x: Tensor) -> Tensor:
        first = self.first((x - 0.5) / 0.25)
        down = self.down(first)
        bottom = self.bottom(down)
        size = first.shape[2:]
        parts = [
            first,
            F.interpolate(self.up(bottom), size=size, mode="bilinear", align_corners=True),
            F.interpolate(self.shuffle(bottom), size=size, mode="bicubic", align_corners=False),
            F.interpolate(F.interpolate(down, scale_factor=2.0), size=size),
        ]
        return soft_argmax(self.last(torch.cat(parts, 1)))


class Separable(nn.Module):
    """Uneven padding, depthwise and grouped layers, channel shuffling and a dense head."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Sequential(nn.ZeroPad2d((0, 1, 0, 1)), nn.Conv2d(3, 12, 3, 2), nn.Hardswish())
        self.branch = nn.Sequential(nn.Conv2d(6, 12, 5, padding=2, groups=6), nn.ReLU6(), nn.Conv2d(12, 6, 1, groups=3), nn.LeakyReLU())
        self.gate = nn.Sequential(nn.AdaptiveAvgPool2d(1), nn.Conv2d(12, 12, 1), nn.Hardsigmoid())
        self.head = nn.Sequential(nn.Dropout(), nn.Linear(12 * 16 + 12, 32), nn.LayerNorm(32), nn.Softplus(), nn.Linear(32, 6), nn.Tanh())

    def forward(self, x: Tensor) -> Tensor:
        kept, changed = self.first(x).chunk(2, dim=1)
        x = torch.cat([kept, changed + self.branch(changed)], 1)
        batch, channels, height, width = x.shape
        x = x.view(batch, 2, channels // 2, height, width).transpose(1, 2).reshape(batch, -1, height, width)
        x = F.pad(x * self.gate(x), (1, 1, 1, 1), mode="replicate")[:, :, 1:-1, ::2]
        features = torch.cat([F.avg_pool2d(x, (6, 3)).flatten(1), x.amax(dim=(2, 3))], 1)
        return F.normalize(self.head(features), dim=1).view(batch, -1, 2)


class Centroid(nn.Module):
    """A normalised centroid over a grid that is built from the input's shape, and two outputs."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Conv2d(1, 8, 4, padding=1), nn.SELU(), nn.Conv2d(8, 2, 3), nn.Sigmoid())

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        heat = self.layers(x).pow(2)
        ys, xs = torch.meshgrid(torch.arange(heat.shape[2]), torch.arange(heat.shape[3]), indexing="ij")
        grid = torch.stack([xs, ys]).float().unsqueeze(0).expand(heat.shape[0], -1, -1, -1)
        mass = heat.sum((2, 3)).clamp(min=1e-6)
        confidence = F.log_softmax(heat.view(heat.shape[0], 2, -1).mean(2, keepdim=True).view(heat.shape[0], 2, -1).squeeze(2), 1)
        return heat.flatten(2) @ grid.flatten(2).permute(0, 2, 1) / mass[..., None], confidence


def export(path: Path, network: nn.Module, shape: tuple[int, ...], opset: int) -> None:
    for layer in network.modules():
        if isinstance(layer, nn.BatchNorm2d):
            layer.momentum = 1.0
    with torch.no_grad():
        network.train()(torch.rand(4, *shape))  # gives the batch normalisations real statistics
        x = torch.rand(1, *shape)
        result = network.eval()(x)
    outputs = result if isinstance(result, tuple) else (result,)
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.onnx.export(network, x, f"{path}.onnx", opset_version=opset, input_names=["x"], dynamic_axes={"x": {0: "batch"}})
    x.numpy().astype("<f4").tofile(f"{path}.f32")
    Path(f"{path}.json").write_text(json.dumps({"output": [v for output in outputs for v in output.flatten().tolist()]}))


def main(directory: Path) -> None:
    warnings.simplefilter("ignore")
    torch.manual_seed(0)
    torch.set_num_threads(1)
    for opset in range(11, 18):
        export(directory / f"hourglass-{opset}", Hourglass(), (1, 38, 50), opset)
        export(directory / f"separable-{opset}", Separable(), (3, 48, 48), opset)
        export(directory / f"centroid-{opset}", Centroid(), (1, 20, 30), opset)
    for name, side in [("resnet18", 128), ("resnet18", 224), ("mobilenet_v2", 224), ("mobilenet_v3_small", 128), ("shufflenet_v2_x0_5", 160)]:
        export(directory / "large" / f"{name}-{side}", getattr(torchvision.models, name)(num_classes=8), (3, side, side), 17)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
