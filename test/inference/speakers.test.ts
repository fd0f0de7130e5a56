import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { exportModel, InputError, loadModel } from '../../src/index.js';
import { DATA, needsData, smallCorpus, tempFolder } from '../support/files.js';
import { FIXTURES } from '../support/python.js';

const model = await loadModel({ model: 'starter', threads: 1 });
const [a, b, c] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }));
const stored = JSON.parse(JSON.stringify(await model.enrol([a, b])));

test('a voiceprint that went through JSON stands for its recordings', async () => {
  expect(await model.verify(stored, c)).toEqual(await model.verify([a, b], c));
});

test('a voiceprint outlasts quantising, and no other model takes it', async () => {
  const int8 = await exportModel({ model: 'starter', quantize: 'int8', out: tempFolder() });
  const { score } = await (await loadModel({ model: int8, threads: 1 })).verify(stored, c);
  expect(score).toBeCloseTo((await model.verify(stored, c)).score, 1);
  const foreign = { ...stored, signature: stored.signature.toReversed() };
  await expect(model.verify(foreign, c)).rejects.toThrow(/made by another model/);
});

test('a voiceprint of version 1 opens with its model', async () => {
  const run = path.join(FIXTURES, 'runs/v1/finished');
  const voiceprint = JSON.parse(fs.readFileSync(path.join(FIXTURES, 'runs/v1/voiceprint.json')));
  const own = await loadModel({ model: run, threads: 1 });
  expect((await own.verify(voiceprint, a)).score).toBeCloseTo(1, 3);
  await expect(model.verify(voiceprint, a)).rejects.toThrow(/made by another model/);
});

test.each([
  [{ version: 2 }, /version 2/],
  [{ embeddings: [] }, /damaged/],
  [{ embeddings: [[1, null]] }, /damaged/],
  [{ signature: undefined }, /damaged/],
])('a voiceprint with %o is refused', async (changes, message) => {
  const error = await model.verify({ ...stored, ...changes }, c).catch((error) => error);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test('identify ranks real speakers, and names nobody for a stranger', async (context) => {
  needsData(context);
  const root = path.join(DATA, 'LibriSpeech/test-mini');
  const names = fs
    .readdirSync(root)
    .filter((name) => /^\d+$/.test(name))
    .slice(0, 4);
  const [first, ...others] = names.map((name) =>
    walkFiles(path.join(root, name)).filter((file) => file.endsWith('.flac')),
  );
  const rest = Object.fromEntries(others.map((own, i) => [names[i + 1], own[0]]));
  const everyone = { ...rest, own: await model.enrol(first.slice(1, 4)) };
  const { speaker, candidates } = await model.identify(everyone, first[0]);
  expect(speaker).toBe('own');
  const scores = candidates.map(({ score }) => score);
  expect(scores).toHaveLength(4);
  expect(scores).toEqual(scores.toSorted((x, y) => y - x));
  expect((await model.identify(rest, first[0], { threshold: 'minDcf' })).speaker).toBeNull();
  await expect(model.identify({}, first[0])).rejects.toThrow(/at least one speaker/);
});
