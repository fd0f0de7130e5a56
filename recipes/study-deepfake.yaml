# A sweep of the mining, margin and learning rate on fakes. It is part of experiments-study.txt.
version: 1
extends: deepfake-finetune
epochs: 10
sweep:
  tripletMining: [random, hard.same_audio, hard, hard-offline, every-fake]
  margin: [0.2, 1]
  learningRate: [0.000005, 0.0002, 0.002]
