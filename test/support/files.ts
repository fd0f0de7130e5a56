import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { vi } from 'vitest';
import { writeSyntheticCorpus } from '../../src/corpus/generate/synthetic.js';

export const REPO = path.resolve(import.meta.dirname, '../..');
export const MAIN = path.join(REPO, 'dist/cli/main.js');

/** Real speech and published scores, which the repository does not hold. */
export const DATA = process.env.VOXMETRIC_DATA ?? '';

export function needsData({ skip }) {
  if (!DATA) skip('no real data: set VOXMETRIC_DATA');
}

export function needsFfmpeg({ skip }) {
  if (spawnSync('ffmpeg', ['-version']).error) skip('ffmpeg is not on the PATH');
}

export const CHROMIUM = process.env.PATH.split(path.delimiter)
  .map((folder) => path.join(folder, 'chromium'))
  .find((file) => fs.existsSync(file));

export const tempFolder = () => fs.mkdtempSync(path.join(process.env.VOXMETRIC_TEST_ROOT, 'case-'));

/** Writes { relative path: content } and returns the folder. */
export function tree(files, folder = tempFolder()) {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), content);
  }
  return folder;
}

export const fileWith = (content, name = 'file.txt') => path.join(tree({ [name]: content }), name);

export function smallCorpus(
  speakers = { train: 8, valid: 3, test: 3 },
  clipsEach = 3,
  seconds = 1,
) {
  const folder = path.join(tempFolder(), 'voices');
  writeSyntheticCorpus(folder, { speakers, clipsEach, seconds });
  return folder;
}

export const TINY_RECIPE = {
  frontend: { mels: 24, hopSamples: 320, subtractMean: false },
  model: { channels: 16, bottleneck: 8, embeddingSize: 16 },
  losses: [{ name: 'supcon' }],
  batch: { speakers: 6, clips: 2, cropSeconds: 0.5 },
  steps: 12,
  optimizer: { learningRate: 0.005 },
};

/** Lets a run fine-tune on a corpus that is too small to validate on. */
export const UNMEASURED = { set: { 'validation.required': false } };

export const recipeFile = (changes = {}) =>
  fileWith(JSON.stringify({ ...TINY_RECIPE, ...changes }), 'recipe.yaml');

/** Runs the built command line. */
export function voxmetric(args, cwd = tempFolder(), env = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [MAIN, ...args.map(String)], {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, ...env },
  });
  return { status, stdout, stderr };
}

/** Runs a command that must succeed, and returns its JSON. */
export function json(args, cwd = undefined) {
  const { status, stdout, stderr } = voxmetric([...args, '--json'], cwd);
  if (status !== 0) throw new Error(`exit ${status}: ${stderr}`);
  return JSON.parse(stdout);
}

/** What `action` returns, and what it writes to stderr. */
export async function withStderr(action) {
  let stderr = '';
  const spy = vi.spyOn(console, 'error').mockImplementation((text) => (stderr += `${text}\n`));
  try {
    const result = await action();
    return { result, stderr };
  } finally {
    spy.mockRestore();
  }
}

/** Starts the built command line without blocking, so that this process can serve or signal it. */
export function started(args, cwd = tempFolder(), env = {}) {
  const child = spawn(process.execPath, [MAIN, ...args.map(String)], {
    cwd,
    env: { ...process.env, ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'])
    child[stream].on('data', (text) => (output[stream] += text));
  return { child, ended: once(child, 'close').then(([status]) => ({ status, ...output })) };
}

export const until = (condition) => vi.waitUntil(condition, { timeout: 120_000, interval: 100 });
