import { expect, test } from 'vitest';
import { emptySplits } from '../../src/corpus/manifest.js';
import { splitTrials } from '../../src/evaluation/trials.js';
import { fileWith } from '../support/files.js';

test('vocoded speech that counts as genuine is a target only for its own speaker', () => {
  const clip = (name, fake = undefined) => ({
    path: `/corpus/${name}.wav`,
    speaker: name[0],
    fake,
  });
  const vocoded = { method: 'lpc', isVocoded: true };
  const manifest = {
    clips: { ...emptySplits(), test: ['a1', 'a2', 'b1'].map((name) => clip(name)) },
    fakes: { ...emptySplits(), test: [clip('a3', vocoded), clip('b2', vocoded)] },
    trialFiles: { test: fileWith('1 a1 a2\n0 a1 b1\n0 a1 a3\n0 a1 b2\n') },
  };
  const trials = splitTrials(manifest, manifest, 'test', { vocodedIsGenuine: true });
  expect(trials.map(({ label }) => label)).toEqual(['target', 'nontarget', 'target', 'nontarget']);
});
