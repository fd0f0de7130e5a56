#!/usr/bin/env bash
# Sets up .venv with the Python peers and references: the base list in scripts/requirements/, then
# the lists named as arguments, or all of them with --all. voxmetric itself never needs it.
set -euo pipefail
cd "$(dirname "$0")/.."

lists=("$@")
[ "${1:-}" = --all ] && mapfile -t lists < <(basename -s .txt scripts/requirements/*.txt)
[ -x .venv/bin/pip ] || python3 -m venv .venv
exec 9>.venv/lock && flock 9
torch=$(grep '^torch==' scripts/requirements/base.txt)
for name in base "${lists[@]}"; do
  list=scripts/requirements/$name.txt
  cmp -s "$list" ".venv/$name.txt" && continue
  # PyTorch goes first, so that no other package picks its own version.
  .venv/bin/pip install --quiet "$torch" >&2
  flags=$(sed -n 's/^# \(--no-deps\):.*/\1/p' "$list")
  .venv/bin/pip install --quiet $flags "$torch" --requirement "$list" >&2
  # PyPI's torchaudio links its optional native part against CUDA, which a CPU-only PyTorch lacks.
  .venv/bin/python -c 'import torchaudio' 2>/dev/null || rm .venv/lib/*/site-packages/torchaudio/lib/*.so
  cp "$list" ".venv/$name.txt"
done
