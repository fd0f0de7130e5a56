// One run on Open MPI, over two network namespaces that a virtual cable joins.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import {
  fileWith,
  MAIN,
  recipeFile,
  smallCorpus,
  tempFolder,
  until,
  voxmetric,
} from '../support/files.js';
import { expectClose } from '../support/numbers.js';

const HOSTS = ['10.213.0.1', '10.213.0.2'];
const SPACES = HOSTS.map((_, i) => `vox${process.pid}-${i}`);
const ip = (line) => execFileSync('ip', line.split(' '), { encoding: 'utf8' });

// It stands in for ssh. With a host name of its own, each side is a machine to MPI.
const agent = fileWith(
  `#!/bin/sh\nshift\nexec ip netns exec ${SPACES[1]} unshare --uts sh -c "hostname second; $*"\n`,
  'agent',
);
fs.chmodSync(agent, 0o755);

beforeAll(() => {
  for (const space of SPACES) ip(`netns add ${space}`);
  ip(`-n ${SPACES[0]} link add cable type veth peer name cable netns ${SPACES[1]}`);
  for (const [i, space] of SPACES.entries())
    for (const line of [
      `address add ${HOSTS[i]}/24 dev cable`,
      'link set cable up',
      'link set lo up',
    ])
      ip(`-n ${space} ${line}`);
});
afterAll(() => SPACES.forEach((space) => ip(`netns delete ${space}`)));

const dataset = smallCorpus();
const bytesSent = () => JSON.parse(ip(`-n ${SPACES[1]} -s -j link show cable`))[0].stats64.tx.bytes;

function mpirun(args) {
  const flags = `--allow-run-as-root --host ${HOSTS} --bind-to none --mca plm_rsh_agent ${agent} --mca btl self,tcp --mca btl_tcp_if_include cable --mca oob_tcp_if_include cable`;
  const child = spawn('ip', [
    'netns',
    'exec',
    SPACES[0],
    'mpirun',
    ...flags.split(' '),
    process.execPath,
    MAIN,
    ...args.map(String),
  ]);
  const said = { stdout: '', stderr: '' };
  for (const name of Object.keys(said)) child[name].on('data', (text) => (said[name] += text));
  return once(child, 'close').then(([status]) => ({ status, ...said }));
}

const trainArgs = (recipe, out) => [
  'train',
  '--dataset',
  dataset,
  '--recipe',
  recipe,
  '--out',
  out,
  '--device',
  'cpu',
  '--threads',
  1,
  '--json',
];
const stateOf = (folder) => readSafetensors(path.join(folder, 'state.safetensors')).tensors;

test("the gradient is the single large batch's, and crosses the cable once", async () => {
  const recipe = (steps) =>
    recipeFile({
      steps,
      model: { channels: 128, bottleneck: 16, embeddingSize: 16 },
      losses: [{ name: 'supcon' }, { name: 'aam' }, { name: 'triplet', mining: 'hard' }],
      augment: { noise: { probability: 0.5 }, timeMasks: { count: 1 } },
      optimizer: { learningRate: 1e-9, freezeStatistics: true },
    });
  const [alone, spread] = [tempFolder(), tempFolder()];
  expect(voxmetric(trainArgs(recipe(1), alone)).status).toBe(0);
  const before = bytesSent();
  const { status, stdout, stderr } = await mpirun(trainArgs(recipe(1), spread));
  expect(status, stderr).toBe(0);
  expect([JSON.parse(stdout).steps, stderr.match(/over 2 processes/g).length]).toEqual([1, 1]);
  expectClose(stateOf(spread).moment1.data, stateOf(alone).moment1.data, 1e-4);

  const forOne = bytesSent() - before;
  await mpirun(trainArgs(recipe(11), tempFolder()));
  const eachStep = (bytesSent() - before - 2 * forOne) / 10;
  console.log(
    `${eachStep} bytes a step, for ${stateOf(alone).parameters.data.byteLength} of weights`,
  );
  expect(eachStep / stateOf(alone).parameters.data.byteLength).toBeCloseTo(1, 1);
});

test('a killed rank ends the run, and --resume ends where an unbroken run does', async () => {
  const recipe = recipeFile({
    steps: 150,
    checkpointEvery: 10,
    losses: [{ name: 'triplet', mining: 'hard-offline', warmup: 0.02 }],
  });
  const [whole, broken] = [tempFolder(), tempFolder()];
  expect((await mpirun(trainArgs(recipe, whole))).status).toBe(0);
  const ended = mpirun(trainArgs(recipe, broken));
  await until(() => fs.existsSync(path.join(broken, 'state.safetensors')));
  const pids = ip(`netns pids ${SPACES[1]}`).trim().split('\n');
  process.kill(
    Number(pids.find((pid) => fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(MAIN))),
    'SIGKILL',
  );
  expect((await ended).status).not.toBe(0);
  expect(fs.existsSync(path.join(broken, 'model.onnx'))).toBe(false);
  const { status, stderr } = await mpirun([...trainArgs(recipe, broken), '--resume']);
  expect([status, stderr]).toEqual([0, expect.stringContaining('resuming')]);
  expect(stateOf(broken).parameters.data).toEqual(stateOf(whole).parameters.data);
});

test('bad input ends every rank with its cause', async () => {
  const { status, stderr } = await mpirun([
    ...trainArgs(recipeFile(), tempFolder()),
    '--batch-size',
    2,
    '--set',
    'batch.clips=1',
    '--loss',
    'aam',
  ]);
  expect([status, stderr]).toEqual([2, expect.stringContaining('too small for 2 processes')]);
});
