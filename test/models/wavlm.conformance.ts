import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/formats/files.js';
import { DATA, needsData, tempFolder } from '../support/files.js';
import { python } from '../support/python.js';
import { expectSameAsTransformers } from '../support/wavlm.js';

function saved(variant, size) {
  const folder = tempFolder();
  const speech = walkFiles(path.join(DATA, 'LibriSpeech/test-mini')).filter((file) =>
    file.endsWith('.flac'),
  );
  python('wavlm.py', folder, variant, size, speech[0]);
  return folder;
}

test.for(['base', 'large'])(
  'a small WavLM %s has the hidden states and gradients of Transformers',
  async (variant, context) => {
    needsData(context);
    await expectSameAsTransformers(saved(variant, 'tiny'), `wavlm_${variant}`);
  },
);

test('WavLM Base at its true size has the hidden states of Transformers', async (context) => {
  needsData(context);
  // Without the 768 values of the mask embedding, which only pre-training uses.
  expect(await expectSameAsTransformers(saved('base', 'full'), 'wavlm_base')).toBe(
    94_381_936 - 768,
  );
});
