// What was stored with the starter, in a program that names no model.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { exportModel, listGallery, loadModel } from '../../src/index.js';
import { walkFiles } from '../../src/host/files.js';
import { smallCorpus, tempFolder, withStderr } from '../support/files.js';

const [a, b, c, d] = walkFiles(smallCorpus({ train: 0, valid: 0, test: 2 }, 2, 3));
const stored = (value) => JSON.parse(JSON.stringify(value));
const quietly = async (action) => (await withStderr(action)).result;
const [unnamed, mini, starter] = await quietly(() =>
  Promise.all([undefined, 'mini', 'starter'].map((model) => loadModel({ model, threads: 1 }))),
);
const old = stored(await starter.enrol(a));

test('audio alone is for mini', async () => {
  expect(unnamed.location).toBe(mini.location);
  expect(await unnamed.verify(a, b)).toEqual(await mini.verify(a, b));
  expect(await unnamed.verify(stored(await unnamed.enrol(a)), b)).toEqual(await mini.verify(a, b));
  expect(await unnamed.embed(a)).toHaveLength(448);
});

test("the starter's voiceprints and embeddings get the starter's answer, on either side", async () => {
  const { stderr } = await withStderr(async () => {
    for (const own of [old, stored(await starter.analyse(a)), [...(await starter.embed(a))]]) {
      expect(await unnamed.verify(own, b)).toEqual(await starter.verify(own, b));
      expect(await unnamed.verify(b, own)).toEqual(await starter.verify(b, own));
    }
  });
  expect(stderr.match(/using the starter/g)).toHaveLength(1);
  await expect(mini.verify(old, b)).rejects.toThrow(/made by another model/);
});

test('old and new voiceprints can be mixed', async () => {
  const [mixed, same] = [unnamed, starter].map(async (model) => ({
    first: old,
    second: stored(await model.enrol(c)),
  }));
  expect(await unnamed.identify(await mixed, d)).toEqual(await starter.identify(await same, d));
  expect(await unnamed.search(await mixed, d)).toEqual(await starter.search(await same, d));
});

test('vectors of the two models cannot, and the error says what to do', async () => {
  await expect(unnamed.verify(await starter.embed(a), await unnamed.embed(b))).rejects.toThrow(
    /has 448 values.*one model/,
  );
});

test("a gallery stays its own model's", async () => {
  const [earlier, later, moved] = [1, 2, 3].map(() => path.join(tempFolder(), 'gallery.json'));
  await starter.addToGallery(earlier, { first: a });
  for (const gallery of [earlier, later]) await unnamed.addToGallery(gallery, { second: c });
  await unnamed.addToGallery(moved, { first: old });
  expect([earlier, later, moved].map((file) => listGallery(file).model)).toEqual([
    'starter',
    'mini',
    'starter',
  ]);
  expect(await unnamed.identify(earlier, b)).toEqual(await starter.identify(earlier, b));
});

test('an export that mini cannot have is of the starter, unless mini is named', async () => {
  const files = await quietly(async () => [
    await exportModel({ format: 'speechbrain', out: tempFolder() }),
    await exportModel({ format: 'speechbrain', model: 'starter', out: tempFolder() }),
  ]);
  const [own, named] = files.map((each) => fs.readFileSync(`${each}/embedding_model.ckpt`));
  expect(own.equals(named)).toBe(true);
  await expect(
    exportModel({ format: 'speechbrain', model: 'mini', out: tempFolder() }),
  ).rejects.toThrow(/cannot run this model/);
});
