#!/usr/bin/env bash
# Sets up .venv with the Python peers of the benchmarks, and MLflow for the service tests.
# voxmetric itself never needs it.
set -euo pipefail
cd "$(dirname "$0")/.."

cmp -s scripts/requirements.txt .venv/requirements.txt && exit
python3 -m venv .venv
# PyTorch goes first, so that no other package picks its own version.
.venv/bin/pip install --quiet "$(grep '^torch==' scripts/requirements.txt)" >&2
.venv/bin/pip install --quiet --requirement scripts/requirements.txt >&2
# PyPI's torchaudio links its optional native part against CUDA, which a CPU-only PyTorch lacks.
.venv/bin/python -c 'import torchaudio' 2>/dev/null || rm .venv/lib/*/site-packages/torchaudio/lib/*.so
cp scripts/requirements.txt .venv/requirements.txt
