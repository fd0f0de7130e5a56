# The default recipe without rooms and noise, for speech that is always clean.
version: 1
extends: default

augment:
  rooms: { probability: 0 }
  noise: { probability: 0 }
  bandLimit: { probability: 0 }
