// A few seconds of training cannot generalise to new speakers, so these ask for new clips of known ones.
import path from 'node:path';
import { expect, test } from 'vitest';
import { groupBy } from '../../src/core/collections.js';
import { train } from '../../src/index.js';
import { walkFiles } from '../../src/host/files.js';
import { LOSSES } from '../../src/training/losses/table.js';
import { DATA, fileWith, needsData, tempFolder } from '../support/files.js';

function manifest() {
  const root = path.join(DATA, 'LibriSpeech/train-mini');
  const speakers = [
    ...groupBy(walkFiles(root), (file) => path.relative(root, file).split(path.sep)[0]),
  ];
  const rows = speakers
    .filter(([, files]) => files.length >= 8)
    .slice(0, 16)
    .flatMap(([speaker, files]) =>
      files.slice(0, 8).map((file, i) => `${file},${speaker},${i % 2 ? 'valid' : 'train'}`),
    );
  return fileWith(['path,speaker,split', ...rows].join('\n'), 'manifest.csv');
}

const eerAfter = async (steps, name) => {
  const recipe = {
    frontend: { mels: 40, hopSamples: 400 },
    model: { channels: 32, bottleneck: 16, embeddingSize: 32 },
    losses: [name === 'distill' ? { name, teacher: 'starter' } : { name }],
    batch: { speakers: 16, clips: 2, cropSeconds: 1.2 },
    optimizer: { learningRate: 0.005 },
    validation: { everyEpochs: steps },
    steps,
    // Fitting thresholds to altered copies would take longer than the training.
    vad: false,
  };
  return (
    await train({ dataset: manifest(), recipe, out: tempFolder(), threads: 1, device: 'cpu' })
  ).validEer;
};

let untrained;

test.for(LOSSES.names)('%s learns from real speech', async (name, context) => {
  needsData(context);
  untrained ??= await eerAfter(1, name);
  // Over three seeds, triplets end at 0.41 to 0.47 of the untrained EER, and the others lower.
  expect(await eerAfter(120, name)).toBeLessThan(0.6 * untrained);
});
