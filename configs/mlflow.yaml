# Where runs are tracked. voxmetric reads this file from the working directory.
# Secrets never go here: set MLFLOW_TRACKING_TOKEN, or MLFLOW_TRACKING_USERNAME and _PASSWORD.
version: 1

# An http(s) address. MLFLOW_TRACKING_URI overrides it. With neither, nothing is sent.
trackingUri:

# MLFLOW_EXPERIMENT_NAME or MLFLOW_EXPERIMENT_ID overrides it.
experiment: voxmetric
