import path from 'node:path';
import { test } from 'vitest';
import { expectSameLosses, expectSameOptimizerSteps } from '../support/objectives.js';
import { FIXTURES } from '../support/python.js';

// test/references/objectives.py wrote it, for 5 voices and 8 values.
const FILE = path.join(FIXTURES, 'objectives.safetensors');

test('losses, miners and gradients are those saved from pytorch-metric-learning', () =>
  expectSameLosses(FILE, 5));

test('optimiser steps are those saved from torch.optim', () => expectSameOptimizerSteps(FILE));
