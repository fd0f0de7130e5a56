import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { REPO } from './files.js';

export const FIXTURES = path.join(REPO, 'test/fixtures');

/** Runs a script of test/references/ in .venv, and returns what it prints. */
export function python(script, ...args) {
  const { status, stdout, stderr, error } = spawnSync(
    path.join(REPO, '.venv/bin/python'),
    [path.join(REPO, 'test/references', script), ...args.map(String)],
    { encoding: 'utf8', maxBuffer: 2 ** 28, env: { ...process.env, HF_HUB_OFFLINE: '1' } },
  );
  if (status !== 0) throw new Error(`${script}: ${error ?? stderr}`);
  return stdout;
}
