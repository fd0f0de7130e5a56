import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { readCsv } from '../../src/formats/text/csv.js';
import { walkFiles } from '../../src/host/files.js';
import { readModel } from '../../src/node/model-file.js';
import { fileWith, recipeFile, smallCorpus, started, tempFolder, tree } from '../support/files.js';
import { FIXTURES } from '../support/python.js';

const dataset = smallCorpus();

/** As much of MLflow as voxmetric uses. study.service.ts checks against the real one. */
async function mockServer(authorization, diesAfterMetrics = Infinity) {
  const state = { runs: [], params: [], metrics: [], tags: [], files: {}, diesAfterMetrics };
  const info = {
    run_id: 'r1',
    experiment_id: '7',
    artifact_uri: 'mlflow-artifacts:/7/r1/artifacts',
  };
  const routes = {
    'experiments/get-by-name': () => state.experiment && { experiment: { experiment_id: '7' } },
    'experiments/create': ({ name }) => (state.experiment = name) && { experiment_id: '7' },
    'runs/search': () => (state.runs.length > 0 ? { runs: [{ info }] } : {}),
    'runs/create': (run) => state.runs.push(run) && { run: { info } },
    'runs/update': ({ status }) => (state.status = status) && {},
    'runs/log-batch': (batch) =>
      ['params', 'metrics', 'tags'].map((kind) => state[kind].push(...(batch[kind] ?? []))) && {},
  };
  const server = http.createServer(async (request, response) => {
    const body = await buffer(request);
    if (state.metrics.length >= state.diesAfterMetrics) return request.socket.destroy();
    if (request.headers.authorization !== authorization) return response.writeHead(401).end();
    const [, file] = request.url.split('/mlflow-artifacts/artifacts/7/r1/artifacts/');
    const route = routes[request.url.replace('/prefix/api/2.0/mlflow/', '').split('?')[0]];
    if (file) return (state.files[file] = body) && response.end();
    const answer = route(body.length > 0 && JSON.parse(body));
    response
      .writeHead(answer ? 200 : 404)
      .end(JSON.stringify(answer ?? { error_code: 'RESOURCE_DOES_NOT_EXIST' }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  return { state, uri: `http://127.0.0.1:${server.address().port}/prefix/` };
}

const TRAIN = ['train', '--dataset', dataset, '--out', 'checkpoints/a', '--recipe'];

test('a server that dies never stops training, and `track` sends the rest exactly once', async () => {
  const { state, uri } = await mockServer('Bearer s3cret', 1);
  const cwd = tempFolder();
  const run = (args) =>
    started(args, cwd, { MLFLOW_TRACKING_URI: uri, MLFLOW_TRACKING_TOKEN: 's3cret' }).ended;
  const trained = await run([...TRAIN, recipeFile({ steps: 60, checkpointEvery: 5 })]);
  expect([trained.status, trained.stderr]).toEqual([
    0,
    expect.stringContaining('voxmetric track checkpoints/a'),
  ]);
  const stepsOf = (key) =>
    state.metrics.filter((metric) => metric.key === key).map(({ step, value }) => [step, value]);
  expect(stepsOf('loss').length).toBeGreaterThan(0);
  expect(stepsOf('loss').length).toBeLessThan(60);
  expect((await run(['analytics'])).status).toBe(0);
  expect((await run(['track'])).status).toBe(1);

  state.diesAfterMetrics = Infinity;
  for (let i = 0; i < 2; i++)
    expect((await run(['track'])).stdout).toContain('/prefix/#/experiments/7/runs/r1');
  const folder = path.join(cwd, 'checkpoints/a');
  expect(stepsOf('loss')).toEqual(
    readCsv(path.join(folder, 'history.csv')).rows.map(({ step, loss }) => [
      Number(step),
      Number(loss),
    ]),
  );
  for (const key of ['active', 'semiHard', 'positiveCosine', 'gradientNorm'])
    expect(stepsOf(key), key).toHaveLength(60);
  expect([
    stepsOf('system/cpu_utilization_percentage').length,
    stepsOf('test/speaker/eer').length,
  ]).toEqual([12, 1]);
  expect(state).toMatchObject({
    experiment: 'voxmetric',
    status: 'FINISHED',
    runs: [{ run_name: 'a' }],
  });
  expect(state.params).toContainEqual({ key: 'optimizer.learningRate', value: '0.005' });
  expect(state.files['model.onnx'].equals(fs.readFileSync(path.join(folder, 'model.onnx')))).toBe(
    true,
  );
  expect(Object.keys(state.files)).toContainEqual(
    expect.stringMatching(/^reports\/.*report\.html$/),
  );
  expect(walkFiles(cwd).filter((file) => fs.readFileSync(file).includes('s3cret'))).toEqual([]);
});

test('the address may be in configs/, a password is never shown, and a failed run is marked', async () => {
  const { state, uri } = await mockServer(`Basic ${btoa('me:p@ss')}`);
  const cwd = tree({ 'configs/mlflow.yaml': `trackingUri: ${uri}\nexperiment: voices` });
  const login = { MLFLOW_TRACKING_USERNAME: 'me', MLFLOW_TRACKING_PASSWORD: 'p@ss' };
  expect(
    (await started([...TRAIN, recipeFile({ optimizer: { learningRate: 1e30 } })], cwd, login).ended)
      .status,
  ).toBe(1);
  expect(state).toMatchObject({ experiment: 'voices', status: 'FAILED' });
  const refused = await started(['track'], cwd, {
    MLFLOW_TRACKING_URI: uri.replace('//', '//me:wrong@'),
  }).ended;
  expect(refused.stderr).toMatch(/401.*MLFLOW_TRACKING_TOKEN/);
  expect(refused.stderr).not.toContain('wrong');
});

test("an older run's cohort, which is its speakers' voices, is not uploaded", async () => {
  const { state, uri } = await mockServer();
  const run = path.join(tempFolder(), 'older');
  fs.cpSync(path.join(FIXTURES, 'runs/v1/finished'), run, { recursive: true });
  const { status } = await started(['track', run], tempFolder(), { MLFLOW_TRACKING_URI: uri })
    .ended;
  expect(status).toBe(0);
  const [kept, sent] = await Promise.all(
    [run, fileWith(state.files['model.onnx'], 'sent.onnx')].map((model) => readModel({ model })),
  );
  expect(kept.card.cohort.length).toBeGreaterThan(0);
  expect(sent.card).toMatchObject({ cohort: [], thresholds: kept.card.thresholds });
  expect(Object.keys(state.files).filter((name) => /centres|state|^report/.test(name))).toEqual([]);
});
