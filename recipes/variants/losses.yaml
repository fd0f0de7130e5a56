# Recipes that are another one with other losses. Each is tuned on its own, so two of them differ in
# more than their mining. The ablation recipe is for comparing miners.

aam:
  description: Additive angular margin softmax alone.
  extends: default
  losses:
    - { name: aam }

supcon:
  description: Supervised contrastive loss alone.
  extends: default
  losses:
    - { name: supcon, temperature: 0.1, finalTemperature: 0.07, positiveMargin: 0.2 }

triplet-random:
  description: Triplets whose negatives are drawn at random from the batch.
  extends: default
  losses:
    - { name: triplet, mining: random, margin: 0.5, negatives: 4 }

triplet-semi-hard:
  description: Triplets whose negative is farther than the positive, but within the margin.
  extends: default
  losses:
    - { name: triplet, mining: semi-hard, margin: 0.3 }

triplet-hard:
  description: The hardest triplets of each batch, which take over gradually.
  extends: default
  losses:
    # On plain distances this loss falls as all clips draw together, and the embeddings collapse.
    - { name: triplet, mining: hard, margin: 0.3, warmup: 0.7, relative: true }

triplet-hard-offline:
  description: Builds batches from each epoch's hardest triplets, after a warm-up.
  extends: default
  losses:
    - { name: triplet, mining: hard-offline, margin: 0.3, warmup: 0.6 }

adapt-triplet:
  description: Adapts a published CAM++ or ResNet-34 to new speakers, with triplets.
  extends: adapt-supcon
  losses:
    - { name: triplet, mining: semi-hard, margin: 0.6 }

adapt-playback-triplet:
  description: Adapts CAM++ or ResNet-34 to playback in a room, with triplets.
  extends: adapt-playback-supcon
  losses:
    # Its gradient is a fifth of SupCon's, which the weight makes up for.
    - { name: triplet, mining: hard, warmup: 0, margin: 1, weight: 4 }
    - { name: distill, weight: 4 }
