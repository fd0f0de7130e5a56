# Pools and projects a frozen wav2vec 2.0 or HuBERT. It takes the mean and the deviation of the
# first layer.
version: 1
frontend: { name: wav2vec2_base, depth: 1, subtractMean: false }
model: { name: statistics, embeddingSize: 512 }
losses:
  - { name: supcon }
  - { name: aam, weight: 0.5 }
batch: { speakers: 48, clips: 2, cropSeconds: 2, cacheFeatures: true, cacheSeconds: 6, balance: 0 }
steps: 400
optimizer: { learningRate: 0.002, weightDecay: 1, averaging: 0.99 }
whitening: 0.01
