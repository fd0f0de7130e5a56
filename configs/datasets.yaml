# Where data sets are. voxmetric reads this file from the working directory.
version: 1

# The folder that holds LibriSpeech/, VoxCeleb1/, BSI/ and so on. --data-root overrides it.
dataRoot: data

# Names of your own, for --dataset. A relative path starts at dataRoot.
datasets:
  # Interviews: interviews/manifest.csv
