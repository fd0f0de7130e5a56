# Its large-margin fine-tuning (--init), after WeSpeaker's. It has not been run.
version: 1
extends: voxceleb2-campplus
losses:
  - { name: aam, margin: 0.5, scale: 32, warmup: 0 }
batch: { speakers: 128, cropSeconds: 6, chunkClips: 64 }
epochs: 5
optimizer: { learningRate: 0.0001, finalRate: 0.000025, warmup: 0.2 }
validation: { everyEpochs: 1 }
