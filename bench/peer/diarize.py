"""sherpa-onnx's diarisation, with CAM++ and segmentation-3.0 as PyTorch exports them into FOLDER.

Usage: diarize.py FOLDER THREADS THRESHOLD[,THRESHOLD...] WAV...
For each threshold it prints a line of JSON: the turns of each file, and the time that they took.
"""

import json
import sys
import time
from pathlib import Path

import sherpa_onnx as sherpa
import soundfile

import campplus
import segmentation

folder, threads, thresholds, *files = sys.argv[1:]
models = {each: Path(folder) / f"{each.__name__}.onnx" for each in (campplus, segmentation)}
for each, file in models.items():
    if not file.exists():
        each.export_for_sherpa(file)

for threshold in map(float, thresholds.split(",")):
    started, cpu = time.perf_counter(), time.process_time()
    config = sherpa.OfflineSpeakerDiarizationConfig(
        segmentation=sherpa.OfflineSpeakerSegmentationModelConfig(
            pyannote=sherpa.OfflineSpeakerSegmentationPyannoteModelConfig(model=str(models[segmentation])), num_threads=int(threads)
        ),
        embedding=sherpa.SpeakerEmbeddingExtractorConfig(model=str(models[campplus]), num_threads=int(threads)),
        clustering=sherpa.FastClusteringConfig(num_clusters=-1, threshold=threshold),
    )
    diarizer = sherpa.OfflineSpeakerDiarization(config)
    results = [diarizer.process(soundfile.read(file, dtype="float32")[0]).sort_by_start_time() for file in files]
    turns = [[{"start": turn.start, "end": turn.end, "speaker": str(turn.speaker)} for turn in result] for result in results]
    print(json.dumps({"threshold": threshold, "turns": turns, "seconds": time.perf_counter() - started, "cpuSeconds": time.process_time() - cpu}), flush=True)
