import fs from 'node:fs';
import { expect, test } from 'vitest';
import { smallCorpus, started, TINY_RECIPE, tree } from '../support/files.js';
import { startSlurm } from '../support/services.js';

test('a training spreads over two nodes, and its analytics takes one', async ({
  onTestFinished,
}) => {
  const slurm = await startSlurm(2);
  onTestFinished(slurm.stop);
  const cwd = tree({
    'configs/slurm.yaml': 'gpus: 0\ncpus: 1\nnodes: 2',
    'recipe.yaml': JSON.stringify(TINY_RECIPE),
    'experiments.txt': `train --dataset ${smallCorpus()} --recipe recipe.yaml\nanalytics --test`,
  });
  const overLoopback = { OMPI_MCA_btl: 'self,tcp', OMPI_MCA_btl_tcp_if_include: 'lo' };
  const { status, stdout, stderr } = await started(
    ['experiments', '--launcher', 'slurm', '--json'],
    cwd,
    { ...slurm.env, ...overLoopback },
  ).ended;
  const logs = JSON.parse(stdout).runs.map(({ log }) =>
    fs.existsSync(log) ? fs.readFileSync(log, 'utf8') : '',
  );
  expect(status, stderr + logs.join('')).toBe(0);
  expect(logs[0]).toContain('over 2 processes');
});
