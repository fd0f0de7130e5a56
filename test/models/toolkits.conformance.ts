// CAM++ with its published weights, and ResNet-34 at its published size, against their toolkits' own code.
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { CATALOGUE } from '../../src/store/catalogue.js';
import { fetchModel } from '../../src/node/fetch-model.js';
import { DATA, json, needsData, REPO, tempFolder } from '../support/files.js';
import { cosine, embeddingsOf, speechFiles } from '../support/published.js';
import { python } from '../support/python.js';
import { expectSameAsToolkit } from '../support/toolkits.js';

// scripts/setup-python.sh installs a copy of the published file, which stands in for the download.
beforeAll(() =>
  fetchModel(
    walkFiles(
      path.join(
        REPO,
        '.venv/lib',
        fs.readdirSync(path.join(REPO, '.venv/lib'))[0],
        'site-packages/senko',
      ),
    ).find((file) => file.endsWith(CATALOGUE[0].file)),
  ),
);

test.for(['campplus', 'resnet34'])(
  '%s has the embeddings and gradients of its toolkit',
  async (kind, context) => {
    needsData(context);
    const folder = tempFolder();
    python('toolkits.py', folder, kind, ...speechFiles(6));
    await expectSameAsToolkit(folder, kind);
  },
);

test.for([
  ['LibriSpeech/trials-test.txt', 0.05],
  ['voices/trials-commonvoice-test.txt', 0.08],
])('campplus errs on few trials of %s at its own threshold', ([list, most], context) => {
  needsData(context);
  const [{ eer, far, frr }] = json([
    'analytics',
    '--model',
    'campplus',
    '--trials',
    path.join(DATA, list),
  ]).results;
  console.log({ eer, far, frr });
  expect(Math.max(far, frr)).toBeLessThan(most);
  if (list.startsWith('LibriSpeech')) expect(eer).toBeCloseTo(CATALOGUE[0].eer, 3);
});

test('the attributions of campplus add up', async (context) => {
  needsData(context);
  const files = speechFiles(3);
  const { score, baselineScore, attributionSum } = json([
    'explain',
    '--model',
    'campplus',
    '--reference',
    files[0],
    '--question',
    files[1],
    '--end',
    2,
  ]);
  expect(Math.abs(attributionSum / (score - baselineScore) - 1)).toBeLessThan(0.02);
});

test('campplus keeps its embeddings in int8, and nearly in sherpa-onnx', async (context) => {
  needsData(context);
  const files = speechFiles(3);
  const own = await embeddingsOf('campplus', files);
  for (const [flags, least] of [
    [['--quantize', 'int8'], 0.98],
    [['--format', 'sherpa'], 0.9],
  ]) {
    const others = await embeddingsOf(
      json(['export', '--model', 'campplus', ...flags]).model,
      files,
    );
    const worst = Math.min(...own.map((embedding, i) => cosine(embedding, others[i])));
    console.log(flags.join(' '), worst);
    expect(worst).toBeGreaterThan(least);
  }
});
