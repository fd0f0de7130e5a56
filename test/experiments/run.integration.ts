import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readCsv } from '../../src/formats/text/csv.js';
import { recipeFile, smallCorpus, started, tree, until, voxmetric } from '../support/files.js';

const dataset = smallCorpus();
const statuses = ({ stdout }) =>
  JSON.parse(stdout).runs.map(({ line, status }) => `${line} ${status}`);

test('a failure skips only what needs it, and running again does only what is left', () => {
  const lines = [
    'analytics --test',
    `train --dataset ${dataset} --recipe ${recipeFile({ sweep: { seed: [1, 2] } })}`,
    `train --dataset '=<b>late' --recipe ${recipeFile()}`,
  ];
  const cwd = tree({ 'experiments.txt': lines.join('\n') });
  const first = voxmetric(['experiments', '--workers', 2, '--json'], cwd);
  expect([first.status, statuses(first)]).toEqual([
    1,
    ['1 succeeded', '1 succeeded', '1 skipped', '2 succeeded', '2 succeeded', '3 failed'],
  ]);
  const { runs, csv, html } = JSON.parse(first.stdout);
  expect(runs[5].reason).toMatch(/neither a path/);
  expect(fs.readFileSync(runs[3].log, 'utf8')).toMatch(/--device cpu[^]*validation EER/);

  fs.symlinkSync(dataset, path.join(cwd, '=<b>late'));
  const second = voxmetric(['experiments', '--json'], cwd);
  expect([second.status, second.stderr]).toEqual([0, expect.stringContaining('2 of 6 runs to do')]);
  const { rows } = readCsv(csv);
  expect(rows.map((row) => [row.seed, row.dataset, Number(row['test speaker EER'])])).toEqual(
    JSON.parse(second.stdout)
      .runs.slice(0, 3)
      .map(({ result }, i) => [
        ['1', '2', '1'][i],
        i < 2 ? dataset : "'=<b>late",
        result.results[0].eer,
      ]),
  );
  expect(fs.readFileSync(html, 'utf8')).not.toContain('<b>');
  expect(readCsv(path.join(cwd, 'analytics.csv')).rows).toHaveLength(3);
});

test.each(['SIGINT', 'SIGKILL'])('%s leaves no child behind', async (signal) => {
  const recipe = recipeFile({ steps: 100_000, checkpointEvery: 5 });
  const cwd = tree({
    'experiments.txt': `train --dataset ${dataset} --recipe ${recipe} --out run --devices cpu,cpu`,
  });
  const { child, ended } = started(['experiments'], cwd);
  onTestFinished(() => void child.kill('SIGKILL'));
  await until(() => fs.existsSync(path.join(cwd, 'run/state.safetensors')));
  const processes = () =>
    execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' })
      .trim()
      .split('\n')
      .map((line) => line.trim().split(/\s+/));
  const below = (pid) =>
    processes()
      .filter(([, parent]) => parent === pid)
      .flatMap(([own]) => [own, ...below(own)]);
  const family = below(String(child.pid));
  // The run, which holds the first replica, and the second replica.
  expect(family).toHaveLength(2);
  child.kill(signal);
  expect((await ended).status).not.toBe(0);
  await until(
    () => !processes().some(([pid, , state]) => family.includes(pid) && !state.startsWith('Z')),
  );
});

test('Slurm gets one array for each wave, with GPUs, dependencies and a script that quotes its paths', () => {
  const cwd = tree({
    'bin/sbatch': '#!/bin/sh\necho "$*" >> calls\necho "$(wc -l < calls | tr -d " ")00;cluster"\n',
    'bin/squeue': '#!/bin/sh\ncase "$SQUEUE_STATES:$*" in :*--all*) echo 200;; esac\n',
    'configs/slurm.yaml': "gpuType: a100\nmaxParallel: 2\ntime: '1:00:00'",
    'experiments.txt': `train --dataset ${dataset} --recipe ${recipeFile({ sweep: { seed: [1, 2, 3] } })}\nanalytics`,
  });
  for (const name of ['sbatch', 'squeue']) fs.chmodSync(path.join(cwd, 'bin', name), 0o755);
  const submit = () =>
    voxmetric(['experiments', '--launcher', 'slurm', '--detach', '--out', "it's $(odd)"], cwd, {
      PATH: `${cwd}/bin:${process.env.PATH}`,
      SQUEUE_STATES: 'running',
    });
  expect(submit().status).toBe(0);
  expect(submit().stderr).toContain('200 are in the queue already');
  expect(fs.readFileSync(path.join(cwd, 'calls'), 'utf8').trim().split('\n')).toEqual([
    expect.stringMatching(/--requeue .*--array=0-2%2 --chdir.*--gres=gpu:a100:1 --time=1:00:00/),
    expect.stringMatching(/--array=0-2%2 --dependency=afterany:100 /),
  ]);
  // No training has run, so the task must skip its evaluation.
  const folder = path.join(cwd, "it's $(odd)");
  expect(() =>
    execFileSync('sh', [path.join(folder, 'slurm/wave1.sh')], {
      cwd,
      env: { SLURM_ARRAY_TASK_ID: '2' },
    }),
  ).toThrow();
  const [outcome] = fs.readdirSync(path.join(folder, 'outcomes'));
  expect(JSON.parse(fs.readFileSync(path.join(folder, 'outcomes', outcome), 'utf8')).status).toBe(
    'skipped',
  );
});
