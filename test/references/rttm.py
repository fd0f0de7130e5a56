"""Prints pyannote.metrics' diarisation error of each recording, as JSON. Usage: rttm.py TRUTH FOUND"""
import json
import sys

from pyannote.database.util import load_rttm
from pyannote.metrics.diarization import DiarizationErrorRate

truth, found = (load_rttm(file) for file in sys.argv[1:])
print(json.dumps({uri: DiarizationErrorRate()(truth[uri], turns, detailed=True) for uri, turns in found.items()}))
