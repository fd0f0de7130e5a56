# Large-margin fine-tuning of voxceleb2-campplus (--init), after WeSpeaker's. It has not been run.
# The source is examples/voxceleb/v2/conf/campplus_lm.yaml.
version: 1
extends: voxceleb2-campplus
losses:
  - { name: aam, margin: 0.5, scale: 32, warmup: 0, init: xavier }
batch: { speakers: 64, accumulation: 2, cropSeconds: 6 }
epochs: 5
# Twice WeSpeaker's 0.0001 to 0.000025, for 128 clips, less its fall during the warm-up.
optimizer: { learningRate: 0.0001516, finalRate: 0.00005, warmup: 0.2, averaging: 0 }
# WeSpeaker's trainer turns the other speeds off in this stage, whatever its recipe says.
augment: { speeds: [1] }
validation: { everyEpochs: 1 }
