// The last commit, installed globally from a git URL. It takes too long for test:package.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { REPO, smallCorpus, tempFolder } from '../support/files.js';
import { runIn } from './stranger.js';

test('a global install from git runs, gets the native engine, and can be repeated', async () => {
  const folder = tempFolder();
  const run = (line) => runIn(folder, line);
  await run(['git', 'clone', '--quiet', REPO, 'clone']);
  const install = `npm install --global --prefix ${folder} git+file://${folder}/clone`;
  await run(install);
  expect(fs.lstatSync(path.join(folder, 'lib/node_modules/voxmetric')).isDirectory()).toBe(true);

  const [a, b] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }));
  const infer = `bin/voxmetric infer --reference ${a} --question ${b} --json`;
  const slow = await run(infer);
  expect(slow.stderr).toMatch(/WebAssembly engine.*run: voxmetric setup\n/);
  await run('bin/voxmetric setup');
  const quick = await run(infer);
  expect(quick.stderr).not.toMatch(/WebAssembly/);
  expect(JSON.parse(quick.stdout).score).toBeCloseTo(JSON.parse(slow.stdout).score, 4);

  await run(install);
  const dataset = smallCorpus();
  await run(`bin/voxmetric train --recipe demo --dataset ${dataset} --max-steps 1 --threads 1`);
}, 1_800_000);
