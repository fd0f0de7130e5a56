import path from 'node:path';
import { beforeAll, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { expectSameLosses, expectSameOptimizerSteps } from '../support/objectives.js';
import { python } from '../support/python.js';

const file = path.join(tempFolder(), 'objectives.safetensors');
beforeAll(() => void python('objectives.py', file, 32, 192));

test('losses, miners and gradients are those of pytorch-metric-learning', () =>
  expectSameLosses(file, 32));

test('Adam, AdamW and AMSGrad take the steps of torch.optim, with clipping, groups and a schedule', () =>
  expectSameOptimizerSteps(file));
