# Large-margin fine-tuning of voxceleb2-ecapa1024 (--init), after WeSpeaker's. It has not been run.
# The source is examples/voxceleb/v2/conf/ecapa_tdnn_lm.yaml.
# 3D-Speaker has no such stage for this network, so no published result stands behind the two together.
version: 1
# WeSpeaker fine-tunes ECAPA-TDNN just as it does CAM++.
extends: voxceleb2-campplus-large-margin
frontend: { name: 3d-speaker }
model: { name: ecapa-tdnn, channels: 1024, bottleneck: 128, embeddingSize: 192 }
lastLayer: random
optimizer: { freeze: [] }
# The first stage has none.
augment: { dither: 0 }
