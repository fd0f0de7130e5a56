# A sweep of the front end, mining, margin and learning rate. It is part of experiments-study.txt.
version: 1
extends: triplet-semi-hard
epochs: 25
sweep:
  frontend: [fbank, mfcc]
  tripletMining: [random, semi-hard, hard, hard-offline]
  margin: [0.02, 0.2, 1]
  learningRate: [0.002, 0.006]
