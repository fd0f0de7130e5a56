# Gives a trained model (--init) a Softplus head. The front end and width are the model's own.
version: 1
extends: softplus
losses:
  - { name: supcon, temperature: 0.07 }
steps: 200
optimizer:
  learningRate: 0.001
  averaging: 0.95
  # All of ECAPA-TDNN but its last layer. For ResNet-34: --freeze stem stages
  freeze: [blocks, mfa, asp, asp_bn]
