// Kills, full disks, rivals and damage. Nothing finished is lost, and nothing stale is used.
import fs from 'node:fs';
import path from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { Random } from '../../src/core/random.js';
import { walkFiles } from '../../src/host/files.js';
import { readModel } from '../../src/node/model-file.js';
import { readRun } from '../../src/store/run-folder.js';
import { readCheckpoint } from '../../src/training/run/checkpoint.js';
import { fileWith, tempFolder, withStderr } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import {
  command,
  expectUnharmed,
  finishedRun,
  newRun,
  resume,
  STEPS,
  training,
} from './tiny-run.js';

afterEach(() => void vi.unstubAllEnvs());

const newCache = () => fs.realpathSync(tempFolder());
const entriesIn = (cache) => walkFiles(cache).map((file) => `${file} ${fs.statSync(file).ino}`);
const stepOf = (out) => readCheckpoint(out)?.progress.step ?? 0;

const [TRAINING, EXPORTING] = ['training in', 'keeping the weights'];

/** Writing a file takes four calls, and a checkpoint is three files. */
const CALLS = { file: 4, checkpoint: 12 };

/** Runs each fault on what the one before it left, and then lets the run finish. */
async function survive(kind, faultsFor, expectEnd) {
  const [out, cache] = [newRun(), newCache()];
  vi.stubEnv('VOXMETRIC_CACHE', cache);
  const progress = [];
  for (const fault of faultsFor(out, cache)) {
    const [entries, step] = [entriesIn(cache), stepOf(out)];
    const label = JSON.stringify(fault);
    expectEnd(await command(training(out), cache, { kind, ...fault }), out, label);
    expect(entriesIn(cache), label).toEqual(expect.arrayContaining(entries));
    expect(stepOf(out), label).toBeGreaterThanOrEqual(step);
    progress.push({ entries: entriesIn(cache).length, step: stepOf(out) });
  }
  expect((await resume(out)).stderr).not.toMatch(/damaged/);
  expect(readRun(out)).toMatchObject({ steps: STEPS, finishedAt: expect.any(String) });
  expect(readRun(out).failure).toBeUndefined();
  await expectUnharmed(out);
  return progress;
}

describe('kill -9', () => {
  const random = new Random('kills');
  const moments = (length, calls, fault) =>
    Array.from({ length }, () => ({ ...fault, at: 1 + random.below(calls) }));

  test('at 17 moments of caching, training and the last export', async () => {
    const progress = await survive(
      'kill',
      (folder, cache) => [
        ...moments(4, 2 * CALLS.file, { folder: cache }),
        ...moments(2, 2 * CALLS.file, { folder }),
        ...moments(7, 1.5 * CALLS.checkpoint, { folder, after: TRAINING }),
        ...moments(4, 3 * CALLS.file, { folder, after: EXPORTING }),
      ],
      ({ signal, stderr }, _, label) => expect(signal, label + stderr).toBe('SIGKILL'),
    );
    expect(progress[3].entries).toBeLessThan(progress.at(-1).entries);
    expect(new Set(progress.map(({ step }) => step)).size).toBeGreaterThan(3);
  });

  test('at 3 moments of an export that replaces a file', async () => {
    const earlier = fs.readFileSync(await untrainedModel());
    const [model, out] = [await finishedRun(), fs.realpathSync(fileWith(earlier, 'a.onnx'))];
    const args = ['export', '--model', model, '--out', out, '--force'];
    for (const at of random.sample([1, 2, 3, 4], 3)) {
      const fault = { kind: 'kill', folder: path.dirname(out), at };
      expect((await command(args, newCache(), fault)).signal).toBe('SIGKILL');
      expect(fs.readFileSync(out).equals(earlier)).toBe(true);
    }
    await command(args, newCache());
    expect(fs.readFileSync(out).equals((await readModel({ model })).bytes)).toBe(true);
  });

  test('while a finished run trains on, its model stays, and is said to be the earlier one', async () => {
    const out = await finishedRun();
    const fault = { kind: 'kill', folder: out, after: EXPORTING, at: 6 };
    const args = training(out, '--max-steps', STEPS + 2);
    expect((await command(args, process.env.VOXMETRIC_CACHE, fault)).signal).toBe('SIGKILL');
    await expectUnharmed(out, ['model.onnx']);
    const { stderr } = await withStderr(() => readModel({ model: out }));
    expect(stderr).toMatch(/not finished, so this is the model that it exported earlier/);
  });
});

test('a disk that fills while caching, training or exporting is named, and the run goes on later', async () => {
  await survive(
    'full',
    (folder, cache) => [
      { folder: cache, at: 5 },
      { folder, after: TRAINING, at: CALLS.checkpoint + 10 },
      { folder, after: EXPORTING, at: 6 },
    ],
    ({ status, stderr }, out) => {
      expect([status, stderr]).toEqual([
        1,
        expect.stringMatching(/error: cannot write .*no space/),
      ]);
      expect(stderr).not.toMatch(/\n +at |bad file/);
      if (fs.existsSync(out)) expect(fs.readdirSync(out).join()).not.toMatch(/\.tmp/);
    },
  );
});

test('two runs fill one cache at once', async () => {
  const [outs, cache] = [[newRun(), newRun()], newCache()];
  const ends = await Promise.all(outs.map((out) => command(training(out), cache)));
  for (const [i, { status, stderr }] of ends.entries()) {
    expect([status, stderr]).toEqual([0, expect.not.stringMatching(/damaged/)]);
    await expectUnharmed(outs[i]);
  }
  expect(fs.readdirSync(cache, { recursive: true }).join()).not.toMatch(/\.tmp/);
});

test('a run on a cache with a hole in every entry gives the same model', async () => {
  const [out, cache] = [newRun(), newCache()];
  await command(training(newRun(), '--max-steps', 1), cache);
  for (const entry of walkFiles(cache)) {
    const bytes = fs.readFileSync(entry);
    fs.writeFileSync(entry, bytes.fill(0, bytes.length >> 2, bytes.length >> 1));
  }
  expect((await command(training(out), cache)).stderr).toMatch(/damaged, so it is made again/);
  await expectUnharmed(out);
});

describe('a checkpoint', () => {
  test('with any changed byte is refused, or reads as it was', async () => {
    const out = await finishedRun();
    const file = path.join(out, 'state.safetensors');
    const [bytes, whole] = [fs.readFileSync(file), readCheckpoint(out)];
    const random = new Random('damage');
    const headerEnd = 8 + bytes.readUInt32LE(0);
    let refused = 0;
    for (let i = 0; i < 200; i++) {
      const at = random.below(i % 2 ? headerEnd : bytes.length);
      fs.writeFileSync(file, bytes.with(at, bytes[at] ^ (1 << random.below(8))));
      let found;
      try {
        found = readCheckpoint(out);
      } catch (error) {
        expect(error, `byte ${at}`).toBeInstanceOf(InputError);
        refused++;
      }
      if (found) expect(found, `byte ${at}`).toEqual(whole);
    }
    expect(refused).toBeGreaterThan(180);
  });

  test.for([
    ['cut short', (file) => fs.truncateSync(file, 1_000), /restore the file, or .*--init/],
    ['empty', (file) => fs.truncateSync(file, 0), /restore the file, or .*--init/],
    ['deleted', (file) => fs.rmSync(file), /starting afresh would replace the model/],
  ])('that is %s costs a finished run nothing', async ([, harm, message]) => {
    const out = await finishedRun();
    harm(path.join(out, 'state.safetensors'));
    await expect(resume(out)).rejects.toThrow(message);
    await expectUnharmed(out, ['weights.safetensors', 'model.onnx', 'run.json']);
  });
});
