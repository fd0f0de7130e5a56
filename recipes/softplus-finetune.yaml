# Gives a trained model (--init) a Softplus head of 512 outputs. All before it stays as it is.
version: 1
extends: softplus
losses:
  - { name: supcon, temperature: 0.07 }
steps: 100
optimizer:
  learningRate: 0.001
  averaging: 0.95
  # All of ECAPA-TDNN but its last layer. For ResNet-34: --freeze stem stages
  freeze: [blocks, mfa, asp, asp_bn]
