# Its large-margin fine-tuning (--init), after WeSpeaker's (ecapa_tdnn_lm.yaml). It has not been run.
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
