// A global install from a git URL. It installs the last commit, without uncommitted changes.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { REPO, smallCorpus, tree } from '../support/files.js';
import { runIn } from './stranger.js';

test('a global install from git replaces an older one, runs and gets the native engine', async () => {
  const folder = tree({
    'lib/node_modules/voxmetric/package.json': '{ "name": "voxmetric", "version": "0.0.1" }',
  });
  const run = (line) => runIn(folder, line);
  await run(['git', 'clone', '--quiet', REPO, 'clone']);
  const { stderr } = await run(
    `npm install --global --prefix ${folder} git+file://${folder}/clone`,
  );
  expect(stderr).not.toMatch(/TAR_ENTRY_ERROR/);
  expect(fs.lstatSync(path.join(folder, 'lib/node_modules/voxmetric')).isDirectory()).toBe(true);

  const [a, b] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }));
  const infer = `bin/voxmetric infer --reference ${a} --question ${b} --json`;
  const slow = await run(infer);
  expect(slow.stderr).toMatch(/WebAssembly engine.*run: voxmetric setup\n/);
  await run('bin/voxmetric setup');
  const quick = await run(infer);
  expect(quick.stderr).not.toMatch(/WebAssembly/);
  expect(JSON.parse(quick.stdout).score).toBeCloseTo(JSON.parse(slow.stdout).score, 4);

  const dataset = smallCorpus();
  await run(`bin/voxmetric train --recipe demo --dataset ${dataset} --max-steps 1 --threads 1`);
});
