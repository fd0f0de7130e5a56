import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { dot, meanDirection, rowsOf } from '../../src/core/vectors.js';
import { unitRows } from '../../src/nn/pooling.js';
import { train } from '../../src/index.js';
import { readModel } from '../../src/node/model-file.js';
import { walkFiles } from '../../src/host/files.js';
import { distill } from '../../src/training/losses/distill.js';
import { placeRequest } from '../../src/training/run/resume.js';
import { Teacher } from '../../src/training/data/teacher.js';
import { checkGradients, compiled } from '../support/engine.js';
import { smallCorpus, tempFolder, TINY_RECIPE, tree } from '../support/files.js';
import { mean, randomArray, range } from '../support/numbers.js';
import { embeddingsOf } from '../support/published.js';

const dataset = smallCorpus();
const units = ({ data, shape }) => rowsOf(data, shape[1]).map((row) => meanDirection([row]));

test.each([4, 6])('the loss for a teacher of %i values is that of a plain loop', async (size) => {
  const [raw, teacher] = [randomArray([5, 4], 1), units(randomArray([5, size], 2))];
  const [loss, own] = [distill.create(), units(raw)];
  const { target } = loss.feed({ labels: teacher.map((target) => ({ target })) });
  const value = (raw, target) => loss.compute({ embedding: unitRows(raw) }, { target });
  await checkGradients(value, { raw, target });
  const expected =
    size === 4
      ? mean(range(5).map((i) => 1 - dot(own[i], teacher[i])))
      : 20 *
        mean(
          range(5).flatMap((i) =>
            range(5).map((j) => (dot(own[i], own[j]) - dot(teacher[i], teacher[j])) ** 2),
          ),
        );
  const { result } = await compiled((fed) => ({ result: value(fed.raw, fed.target) }), {
    raw,
    target,
  });
  expect(result.data[0]).toBeCloseTo(expected, 4);
});

test('a student learns from loose files, whose embeddings are computed once', async () => {
  const files = walkFiles(path.join(dataset, 'train'));
  const loose = tree(
    Object.fromEntries(files.map((file, i) => [`${i}.wav`, fs.readFileSync(file)])),
  );
  const recipe = {
    ...TINY_RECIPE,
    model: { ...TINY_RECIPE.model, embeddingSize: 192 },
    batch: { speakers: 12, clips: 1, cropSeconds: 0.8 },
  };
  const options = { dataset: loose, recipe, loss: 'distill', teacher: 'starter', threads: 1 };
  const computed = vi.spyOn(Teacher.prototype, 'compute');
  const { model, validEer } = await train({ ...options, maxSteps: 90, out: tempFolder() });
  await train({ ...options, maxSteps: 2, out: tempFolder() });
  expect(computed).toHaveBeenCalledTimes(files.length);
  const [student, teacher] = [
    await embeddingsOf(model, files),
    await embeddingsOf('starter', files),
  ];
  const [own, others] = [0, 12].map((shift) =>
    mean(student.map((row, i) => dot(row, teacher[(i + shift) % files.length]))),
  );
  expect(own).toBeGreaterThan(Math.max(0.7, others + 0.1));
  // With no speakers there is nothing to fit a threshold on.
  expect([validEer, (await readModel({ model })).card.unfitted]).toEqual([NaN, true]);
});

test('--teacher stands alone, or beside the loss that is named', () => {
  const losses = (flags) =>
    placeRequest({ dataset, teacher: 'starter', ...flags }).recipe.losses.map(
      ({ name, teacher }) => teacher ?? name,
    );
  expect([losses({}), losses({ loss: 'supcon' }), losses({ recipe: 'default' })]).toEqual([
    ['starter'],
    ['supcon', 'starter'],
    ['supcon', 'aam', 'starter'],
  ]);
});
