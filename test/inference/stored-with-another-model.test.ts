import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { exportModel, listGallery, loadModel } from '../../src/index.js';
import { smallCorpus, tempFolder, withStderr } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { FIXTURES } from '../support/python.js';

// A run under the checkout's checkpoints/ would be the default model.
process.chdir(tempFolder());

const [a, b] = walkFiles(smallCorpus({ train: 0, valid: 0, test: 1 }, 2, 3));
/** An earlier release wrote these from the clip `a`. They are never made again. */
const released = (name) => path.join(FIXTURES, 'stored', name);
const stored = (value) => JSON.parse(JSON.stringify(value));
const [mini, starter] = (
  await withStderr(() =>
    Promise.all([undefined, 'starter'].map((model) => loadModel({ model, threads: 1 }))),
  )
).result;
const [ofMini, ofStarter] = [stored(await mini.enrol(a)), stored(await starter.enrol(a))];

test('a voiceprint is refused by another model, which names the one to load', async () => {
  await expect(mini.verify(ofStarter, b)).rejects.toThrow("loadModel('starter')");
  await expect(mini.identify({ one: ofStarter }, b)).rejects.toThrow("loadModel('starter')");
  await expect(starter.verify(b, ofMini)).rejects.toThrow("loadModel('mini')");
});

test('a model with no name is not taken for a named one of its size', async () => {
  const model = await untrainedModel({
    model: { channels: 16, bottleneck: 4, embeddingSize: 192 },
  });
  const voiceprint = await (await loadModel({ model, threads: 1 })).enrol(a);
  await expect(starter.verify(voiceprint, b)).rejects.toThrow(/another model, from a run folder/);
});

test('a new voiceprint holds one model, and a stored one that holds two opens with either', async () => {
  expect(ofMini).not.toHaveProperty('starter');
  const both = JSON.parse(fs.readFileSync(released('voiceprint-of-two-models.json'), 'utf8'));
  for (const model of [mini, starter])
    expect((await model.verify(both, b)).score).toBeCloseTo((await model.verify(a, b)).score, 4);
});

test('a released gallery opens with the model that made it', async () => {
  for (const [name, model] of Object.entries({ mini, starter })) {
    const { speaker, candidates } = await model.identify(released(`gallery-${name}.json`), a);
    expect([speaker, candidates[0].score]).toEqual(['one', expect.closeTo(1, 4)]);
  }
});

test('a bare vector of 192 values is not taken for the starter’s', async () => {
  await expect(mini.verify(await starter.embed(a), b)).rejects.toThrow(
    /has 192 values, but an embedding has 448.*may be starter or campplus/,
  );
});

test('a gallery is refused by another model, and is left as it was', async () => {
  const gallery = path.join(tempFolder(), 'gallery.json');
  await starter.addToGallery(gallery, { one: a });
  const before = fs.readFileSync(gallery, 'utf8');
  await expect(mini.identify(gallery, b)).rejects.toThrow('another model, starter');
  await expect(mini.addToGallery(gallery, { two: b })).rejects.toThrow('another model, starter');
  expect(fs.readFileSync(gallery, 'utf8')).toBe(before);
  expect(listGallery(gallery).model).toBe('starter');
});

test.each(['speechbrain', 'sherpa'])('an export for %s never swaps the model', async (format) => {
  const out = tempFolder();
  await withStderr(() =>
    expect(exportModel({ format, out })).rejects.toThrow(/cannot run mini.*--model starter/),
  );
  expect(fs.readdirSync(out)).toEqual([]);
});
