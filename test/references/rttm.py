"""Prints pyannote.metrics' identification error rate. Usage: rttm.py TRUTH FOUND"""
import sys

from pyannote.database.util import load_rttm
from pyannote.metrics.identification import IdentificationErrorRate

truth, found = (load_rttm(file) for file in sys.argv[1:])
(uri,) = truth
print(IdentificationErrorRate()(truth[uri], found[uri]))
