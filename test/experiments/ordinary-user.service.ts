// Slurm shows root everything, so these tests submit as `nobody`.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeSyntheticCorpus } from '../../src/corpus/generate/synthetic.js';
import { MAIN, TINY_RECIPE, tree, until } from '../support/files.js';
import { sharedFolder, startSlurm } from '../support/services.js';

const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
let slurm, node;

beforeAll(async () => {
  slurm = await startSlurm();
  // Node itself may lie in root's home.
  fs.copyFileSync(process.execPath, (node = path.join(sharedFolder(), 'node')));
});
afterAll(() => slurm?.stop());

/** A study of two runs for the hidden partition, and a user whose variables filter jobs. */
function study() {
  const cwd = tree(
    {
      'configs/slurm.yaml': 'gpus: 0\ncpus: 1\npartition: hidden',
      'recipe.yaml': JSON.stringify({ ...TINY_RECIPE, steps: 2, sweep: { seed: [1, 2] } }),
      'experiments.txt': 'train --dataset voices --recipe recipe.yaml',
    },
    sharedFolder(),
  );
  const corpus = { speakers: { train: 8, valid: 3, test: 3 }, clipsEach: 3, seconds: 1 };
  writeSyntheticCorpus(path.join(cwd, 'voices'), corpus);
  execFileSync('chown', ['-R', `${uid}:${gid}`, path.join(cwd, 'voices')]);
  const user = { cwd, uid, gid, env: { ...slurm.env, PATH: '/usr/bin:/bin', HOME: cwd } };
  const filters = { SQUEUE_STATES: 'running', SQUEUE_PARTITION: 'all', SCANCEL_STATE: 'running' };
  const submit = (...flags) => {
    const args = [MAIN, 'experiments', '--launcher', 'slurm', '--json', ...flags];
    const child = spawn(node, args, { ...user, env: { ...user.env, ...filters } });
    const said = { stdout: '', stderr: '' };
    for (const name of Object.keys(said)) child[name].on('data', (text) => (said[name] += text));
    return { child, said, ended: once(child, 'close').then(([status]) => ({ status, ...said })) };
  };
  return { user, submit };
}

const setPartition = (state) =>
  slurm.ask('scontrol', 'update', 'partitionname=hidden', `state=${state}`);
const queued = () => slurm.ask('squeue', '--all', '--array', '--noheader', '--format=%t');

test('jobs that wait in a hidden partition are awaited, and not submitted twice', async () => {
  const { user, submit } = study();
  setPartition('down');
  expect(await submit('--detach').ended).toMatchObject({ status: 0 });
  expect(queued()).toBe('PD\nPD');
  expect(String(execFileSync('squeue', ['--me', '--noheader'], user))).toBe('');

  const { said, ended } = submit();
  await until(() => /in the queue already|submitted|error/.test(said.stderr));
  expect([said.stderr, queued()]).toEqual([expect.stringContaining('already'), 'PD\nPD']);
  setPartition('up');
  const { status, stdout, stderr } = await ended;
  expect(status, stdout + stderr).toBe(0);
  expect(JSON.parse(stdout).runs.map((run) => run.status)).toEqual(['succeeded', 'succeeded']);
});

test('Ctrl-C cancels them, whatever SCANCEL_STATE says', async () => {
  setPartition('down');
  const { child, said, ended } = study().submit();
  await until(() => said.stderr.includes('submitted'));
  child.kill('SIGINT');
  expect((await ended).stderr).toContain('interrupted');
  expect(queued()).toBe('');
});
