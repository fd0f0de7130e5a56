"""Prints Praat's and openSMILE's descriptors of each file as JSON, under voxmetric's names.

Usage: descriptors.py AUDIO...
       descriptors.py --fixtures FOLDER    writes a table by openSMILE and TextGrids by Praat
"""
import json
import os
import sys

import numpy as np
import opensmile
import parselmouth
import soundfile
from parselmouth.praat import call

smile = opensmile.Smile(opensmile.FeatureSet.eGeMAPSv02, opensmile.FeatureLevel.Functionals)
EGEMAPS = {
    "pitchP50": "F0semitoneFrom27.5Hz_sma3nz_percentile50.0",
    "loudnessMean": "loudness_sma3_amean",
    "loudnessCv": "loudness_sma3_stddevNorm",
    "level": "equivalentSoundLevel_dBp",
    "slope0To500Voiced": "slopeV0-500_sma3nz_amean",
    "slope500To1500Voiced": "slopeV500-1500_sma3nz_amean",
    "alphaRatioVoiced": "alphaRatioV_sma3nz_amean",
    "hammarbergVoiced": "hammarbergIndexV_sma3nz_amean",
}


def praat(file):
    sound = parselmouth.Sound(file)
    pitch = sound.to_pitch_ac(0.01, pitch_floor=65, pitch_ceiling=450)
    hertz = pitch.selected_array["frequency"]
    times = pitch.xs()[hertz > 0]
    pulses = call([sound, pitch], "To PointProcess (cc)")
    formants = sound.to_formant_burg(0.01)
    harmonicity = sound.to_harmonicity_cc(0.01, 65, 0.1, 1)
    ratios = np.array([harmonicity.values[0, np.abs(harmonicity.xs() - time).argmin()] for time in times])
    return {
        "pitchP50": np.median(12 * np.log2(hertz[hertz > 0] / 27.5)),
        **{f"f{k}Mean": np.nanmean([formants.get_value_at_time(k, time) for time in times]) for k in (1, 2, 3)},
        "jitter": call(pulses, "Get jitter (local)", 0, 0, 0.0001, 0.02, 1.3),
        "shimmer": call([sound, pulses], "Get shimmer (local_dB)", 0, 0, 0.0001, 0.02, 1.3, 1.6),
        "hnr": ratios[ratios > -100].mean(),
    }


def egemaps(file):
    row = smile.process_file(file).iloc[0]
    return {ours: float(row[theirs]) for ours, theirs in EGEMAPS.items()}


def write_fixtures():
    soundfile.write("tone.wav", 0.3 * (np.arange(16000) / 80 % 1 - 0.5), 16000)
    smile.process_file("tone.wav").to_csv("egemaps.csv")
    os.remove("tone.wav")
    grid = call("Create TextGrid", 0, 0.5, "words bell phones", "bell")
    call(grid, "Insert point", 2, 0.1, "ding")
    for time in (0.2, 0.35):
        call(grid, "Insert boundary", 3, time)
    call(grid, "Set interval text", 3, 2, "ʃ")
    call(grid, "Set interval text", 3, 3, 'say "1" = !')
    grid.save_as_text_file("long.TextGrid")
    grid.save_as_short_text_file("short.TextGrid")


if sys.argv[1] == "--fixtures":
    os.chdir(sys.argv[2])
    write_fixtures()
else:
    print(json.dumps([{"praat": praat(file), "opensmile": egemaps(file)} for file in sys.argv[1:]]))
