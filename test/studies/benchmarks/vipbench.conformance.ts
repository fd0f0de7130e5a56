import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { benchmarkVipbench } from '../../../src/index.js';
import { tempFolder } from '../../support/files.js';
import { FIXTURES, python } from '../../support/python.js';
import { disagreements, writeFullVipbench } from '../../support/vipbench.js';

test('every statistic is that of SciPy and scikit-learn', async () => {
  const { folder } = writeFullVipbench(tempFolder());
  const embeddings = ['exact', 'blurred', 'layers/deep'];
  const result = await benchmarkVipbench({ dir: folder, embeddings, out: tempFolder() });
  const printed = python('vipbench.py', result.dir, result.file);
  if (process.env.UPDATE_FIXTURES) fs.writeFileSync(path.join(FIXTURES, 'vipbench.json'), printed);
  expect(disagreements(result, JSON.parse(printed))).toEqual([]);
});
