"""Prints some values of the tensor `large`, then those of `after`: FILE PLACE..."""
import json
import sys

from safetensors import safe_open

with safe_open(sys.argv[1], "pt") as file:
    large = file.get_slice("large")
    values = [large[place:place + 1].item() for place in map(int, sys.argv[2:])]
    print(json.dumps(values + file.get_tensor("after").tolist()))
