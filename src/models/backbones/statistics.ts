// Statistics pooling directly on the front end's features, which the last layer projects.
// It has few parameters, so it overfits less on a small number of speakers.
import { statistics as meanAndDeviation } from '../../nn/pooling.js';
import { norm } from '../layers.js';
import { defineBackbone } from './backbone.js';

export const statistics = defineBackbone({
  name: 'statistics',
  description: "the mean and deviation of a self-supervised front end's features, projected",
  pool: (features) => meanAndDeviation(features),
  project: (pooled, _, scope) => norm(scope, 'pooled_bn', pooled),
});
