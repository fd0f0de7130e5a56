// A tiny run that can be made to fail, and what it must come to in the end.
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { train } from '../../src/index.js';
import { recipeFile, smallCorpus, started, tempFolder, withStderr } from '../support/files.js';

export const STEPS = 16;

const dataset = smallCorpus({ train: 8, valid: 3, test: 0 });
const recipe = recipeFile({ steps: STEPS, checkpointEvery: 2, validation: { everyEpochs: 2 } });

export const newRun = () => path.join(fs.realpathSync(tempFolder()), 'run');

/** In this process. */
export const resume = (out, options = {}) =>
  withStderr(() => train({ dataset, recipe, out, resume: true, threads: 1, ...options }));

/** The command line as a process, with a fault as fault.cjs describes it. */
export function command(args, cache, fault = undefined) {
  const preload = JSON.stringify(path.join(import.meta.dirname, 'fault.cjs'));
  const env = fault && { NODE_OPTIONS: `--require ${preload}`, FAULT: JSON.stringify(fault) };
  const { child, ended } = started(args, tempFolder(), { VOXMETRIC_CACHE: cache, ...env });
  return ended.then((result) => ({ ...result, signal: child.signalCode }));
}

export const training = (out, ...more) => [
  ...['train', '--dataset', dataset, '--recipe', recipe, '--out', out],
  ...['--resume', '--threads', 1, ...more],
];

let unbroken;

/** A copy of the run that met no fault. */
export async function finishedRun() {
  const { result } = await (unbroken ??= resume(newRun()));
  const copy = newRun();
  fs.cpSync(result.model, copy, { recursive: true });
  return copy;
}

const RESULTS = ['weights.safetensors', 'state.safetensors', 'history.csv', 'model.onnx'];

export async function expectUnharmed(out, names = RESULTS) {
  const expected = await finishedRun();
  for (const name of names) {
    const [found, wanted] = [out, expected].map((run) => fs.readFileSync(path.join(run, name)));
    expect(found.equals(wanted), name).toBe(true);
  }
}
