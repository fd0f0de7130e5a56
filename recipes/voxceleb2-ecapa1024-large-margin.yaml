# Its large-margin fine-tuning (--init), after Thienpondt, Desplanques and Demuynck (2021), without
# their mining of hard speakers. It has not been run.
version: 1
extends: voxceleb2-ecapa1024
losses:
  - { name: aam, margin: 0.5, scale: 30, warmup: 0 }
batch: { cropSeconds: 6, chunkClips: 32 }
steps: 60000
optimizer: { learningRate: 0.00001, cycles: 1 }
augment:
  timeMasks: { count: 0 }
  frequencyMasks: { count: 0 }
validation: { everyEpochs: 1 }
