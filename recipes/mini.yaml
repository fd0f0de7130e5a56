# The recipe of the bundled model. It is for some hours of mixed speech whose manifest has a
# `corpus` column.
version: 1
extends: default

# The mean spectrum says much about a voice, so it stays, and filters teach what of it is the channel.
frontend: { subtractMean: false }
model: { stem: 16, embeddingSize: 256 }

batch: { cropSeconds: 1.2, groupBy: corpus }
steps: 5400
optimizer: { name: adamw, learningRate: 0.004 }

augment:
  rooms: { probability: 0.2, decaySeconds: [0.15, 0.9], directDecibels: [-10, 12] }
  equalizer: { probability: 0.4 }
  microphone: { probability: 0.15 }
  codec: { probability: 0.06, names: [ulaw, alaw] }
  playback: { probability: 0.03 }

whitening: 0.01
lda: 0

# The starter subtracts the mean, and so errs on other trials.
companion: { model: starter, share: 0.3 }

validation: { everyEpochs: 9 }
