import fs from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readCsv } from '../../src/formats/text/csv.js';
import { recipeFile, REPO, smallCorpus, started, tree, until } from '../support/files.js';
import { startMlflow, startSlurm } from '../support/services.js';

const CLUSTER = { 'configs/slurm.yaml': 'gpus: 0\ncpus: 1' };
let mlflow, slurm;

beforeAll(async () => {
  slurm = await startSlurm();
  mlflow = await startMlflow();
});
afterAll(() => [mlflow, slurm].forEach((service) => service?.stop()));

const get = async (route, body) =>
  (
    await fetch(
      `${mlflow.uri}/api/2.0/mlflow/${route}`,
      body && {
        method: 'POST',
        headers: { 'Content-Type': 'application/json' },
        body: JSON.stringify(body),
      },
    )
  ).json();

test.each(['local', 'slurm'])(
  'the shipped sweep completes with the %s launcher and appears in MLflow',
  async (launcher) => {
    const args = [
      'experiments',
      '--file',
      path.join(REPO, 'experiments.txt'),
      '--launcher',
      launcher,
      '--json',
    ];
    const env = { ...slurm.env, MLFLOW_TRACKING_URI: mlflow.uri, MLFLOW_EXPERIMENT_NAME: launcher };
    const { status, stdout, stderr } = await started(args, tree(CLUSTER), env).ended;
    expect(status, stdout + stderr).toBe(0);
    const { rows } = readCsv(JSON.parse(stdout).csv);

    const { experiment } = await get(`experiments/get-by-name?experiment_name=${launcher}`);
    const { runs } = await get('runs/search', { experiment_ids: [experiment.experiment_id] });
    expect([rows.length, runs.length]).toEqual([4, 4]);
    for (const { info, data } of runs) {
      const row = rows.find(({ run }) => run === info.run_name);
      const values = Object.fromEntries(
        [...data.params, ...data.metrics].map(({ key, value }) => [key, value]),
      );
      expect(info.status).toBe('FINISHED');
      expect(values).toMatchObject({
        'losses.0.margin': row.margin,
        'losses.0.mining': row.mining,
        'test/speaker/eer': Number(row['test speaker EER']),
      });
      expect(values['system/process_memory_megabytes']).toBeGreaterThan(0);
      expect(
        (await get(`metrics/get-history?run_id=${info.run_id}&metric_key=loss&max_results=1000`))
          .metrics,
      ).toHaveLength(100);
      expect(
        (await get(`artifacts/list?run_id=${info.run_id}`)).files.map((file) => file.path),
      ).toEqual(expect.arrayContaining(['model.onnx', 'reports']));
    }
  },
);

test('a requeued job resumes its training, and a failed one skips only what needs it', async () => {
  const recipe = recipeFile({ steps: 400, checkpointEvery: 20 });
  const cwd = tree({
    ...CLUSTER,
    'experiments.txt': `train --dataset ${smallCorpus()} --recipe ${recipe} --out run\ntrain --dataset gone\nanalytics`,
  });
  const { ended } = started(['experiments', '--launcher', 'slurm', '--json'], cwd, slurm.env);
  await until(() => fs.existsSync(path.join(cwd, 'run/state.safetensors')));
  const job = slurm
    .ask('squeue', '--noheader', '--states=running', '--format=%i')
    .split('\n')
    .find((id) => id.endsWith('_0'));
  slurm.ask('scontrol', 'requeue', job);
  // Slurm holds a requeued job back for two minutes, and refuses one that starts in the second of its end.
  await until(() => slurm.ask('squeue', '--noheader', '--job', job, '--format=%t') === 'PD');
  slurm.ask('scontrol', 'update', `jobid=${job}`, 'starttime=now+3');
  const { status, stdout } = await ended;
  const { runs } = JSON.parse(stdout);
  expect([status, runs.map((run) => run.status)]).toEqual([
    1,
    ['succeeded', 'failed', 'succeeded', 'skipped'],
  ]);
  expect(fs.readFileSync(runs[0].log, 'utf8')).toMatch(/resuming run at step \d+/);
});

test('Ctrl-C cancels the arrays', async () => {
  const cwd = tree({
    ...CLUSTER,
    'experiments.txt': `train --dataset ${smallCorpus()} --recipe ${recipeFile({ steps: 100_000 })} --out run\nanalytics`,
  });
  const { child, ended } = started(['experiments', '--launcher', 'slurm'], cwd, slurm.env);
  await until(() => fs.existsSync(path.join(cwd, 'run/run.json')));
  child.kill('SIGINT');
  expect((await ended).stderr).toContain('interrupted');
  await until(() => slurm.ask('squeue', '--noheader') === '');
});
