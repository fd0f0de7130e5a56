"""Shifts `signal` as torchaudio does. Usage: pitch_shift.py INPUTS SEMITONES OUT"""
import sys

from safetensors.torch import load_file, save_file
from torchaudio.functional import pitch_shift

inputs, semitones, out = sys.argv[1:]
save_file({"shifted": pitch_shift(load_file(inputs)["signal"], 16000, int(semitones))}, out)
