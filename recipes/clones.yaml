# Gives a strong model (--init) a spoof head. Its embeddings, thresholds and voiceprints stay as
# they are.
version: 1
losses: []
deepfake: { head: layers, share: 1, weight: 0 }
batch: { speakers: 16, clips: 2, cropSeconds: 4, cacheVersions: 1 }
# The head is fitted by least squares after the steps, so more of them would change nothing.
steps: 1
optimizer: { learningRate: 0.003, weightDecay: 0.1, only: [spoof] }
validation: { everyEpochs: 1000 }
