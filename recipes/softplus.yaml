# Ends the network in Softplus, so that each output is an attribute. It is on or off for a voice.
version: 1
extends: default
model: { softplus: true, embeddingSize: 512 }
losses:
  - { name: supcon }
  - { name: aam, kind: cosine, margin: 0.4, weight: 0.5 }

batch: { speakers: 32, cropSeconds: 1.5, balance: 1 }
steps: 2200
optimizer: { name: adamw, learningRate: 0.003 }
