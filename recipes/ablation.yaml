# A small base on which every miner and SupCon train, so that --triplet-mining or --loss changes
# nothing else. With fakes, --triplet-mining chooses among those, and the speaker loss stays.
version: 1

frontend: { mels: 40, hopSamples: 320 }
model: { channels: 64, bottleneck: 32, embeddingSize: 128 }

losses:
  # Each miner reads the keys that concern it. Relative distances keep the hard ones from collapsing.
  - { name: triplet, mining: semi-hard, margin: 0.3, relative: true, negatives: 1, warmup: 0.5 }

batch: { speakers: 32, clips: 2, cropSeconds: 1, balance: 0 }
steps: 400
optimizer: { name: muon, learningRate: 0.01, weightDecay: 0.1 }

# There is no post-processing, which would hide part of what the loss did.
augment:
  timeMasks: { count: 1, width: 8 }
  frequencyMasks: { count: 1, width: 6 }
