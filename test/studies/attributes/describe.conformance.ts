import path from 'node:path';
import { expect, test } from 'vitest';
import { describeVoice } from '../../../src/studies/attributes/describe/descriptors.js';
import { growTree, predict, treeShap } from '../../../src/studies/attributes/describe/tree.js';
import { loadSpeech } from '../../../src/host/audio/audio-file.js';
import { Random } from '../../../src/core/random.js';
import { listFolder, walkFiles } from '../../../src/host/files.js';
import { DATA, fileWith, needsData } from '../../support/files.js';
import { expectClose, mean, range, sum } from '../../support/numbers.js';
import { python } from '../../support/python.js';

// These two depend most on which frames and periods count as voiced.
const LOOSER = { jitter: 0.8, slope500To1500Voiced: 0.8 };

function correlation(a, b) {
  const [x, y] = [a, b].map((values) => values.map((value) => value - mean(values)));
  const product = (p, q) => sum(p.map((value, i) => value * q[i]));
  return product(x, y) / Math.sqrt(product(x, x) * product(y, y));
}

test('descriptors of 40 speakers follow those of Praat and openSMILE', async (context) => {
  needsData(context);
  const folder = path.join(DATA, 'LibriSpeech/test-mini');
  const files = listFolder(folder).folders.map((name) => walkFiles(path.join(folder, name))[0]);
  const theirs = JSON.parse(python('descriptors.py', ...files));
  const ours = [];
  for (const file of files) ours.push(describeVoice(await loadSpeech(file)));
  for (const tool of ['praat', 'opensmile']) {
    for (const name in theirs[0][tool]) {
      const [a, b] = [ours.map((row) => row[name]), theirs.map((row) => row[tool][name])];
      console.log(
        `${tool} ${name}: r ${correlation(a, b).toFixed(3)}; means ${mean(a).toPrecision(4)} and ${mean(b).toPrecision(4)}`,
      );
      expect.soft(correlation(a, b), `${tool} ${name}`).toBeGreaterThan(LOOSER[name] ?? 0.9);
    }
  }
});

test("the tree is scikit-learn's, and its values are shap's", () => {
  const random = new Random('tree');
  const examples = range(1_000).map(() => {
    const row = range(5).map(() => Math.fround(random.normal()));
    return { row, label: row[0] * row[1] + row[2] + 2 * random.normal() > 0 };
  });
  // In a deeper tree, splits of a few rows would tie, and scikit-learn breaks ties at random.
  const tree = growTree(examples, 3);
  const { chances, values } = JSON.parse(
    python('tree_shap.py', fileWith(JSON.stringify(examples)), 3),
  );
  expectClose(
    examples.map(({ row }) => predict(tree, row)),
    chances,
    1e-12,
  );
  expectClose(
    examples.flatMap(({ row }) => treeShap(tree, row)),
    values.flat(),
    1e-9,
  );
});
