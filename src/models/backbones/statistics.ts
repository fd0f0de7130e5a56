// No network over time at all: a front end's own mean and deviation, which the last layer projects.
// With few speakers, that leaves little to learn them by heart with.
import { statistics as meanAndDeviation } from '../../nn/pooling.js';
import { norm } from '../layers.js';
import { defineBackbone } from './backbone.js';

export const statistics = defineBackbone({
  name: 'statistics',
  description: "the mean and deviation of a self-supervised front end's features, projected",
  pool: (features) => meanAndDeviation(features),
  project: (pooled, _, scope) => norm(scope, 'pooled_bn', pooled),
});
