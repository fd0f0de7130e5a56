# Adapts a published CAM++ or ResNet-34 (--init) to telephone codecs. --loss triplet trains it with triplets.
version: 1
extends: adapt-supcon
steps: 150
optimizer: { learningRate: 0.0001 }
augment:
  codec: { probability: 0.5, names: [ulaw, alaw, gsm] }
validation: { augment: true, everyEpochs: 1 }
