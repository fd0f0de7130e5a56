// A real MLflow server and a real proxy.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import path from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { json, recipeFile, smallCorpus, started, tempFolder, until } from '../support/files.js';
import { localServer } from '../support/http.js';
import { FIXTURES } from '../support/python.js';
import { startMlflow, startSquid } from '../support/services.js';

const [cwd, keys] = [tempFolder(), tempFolder()];
const [key, cert] = ['key.pem', 'cert.pem'].map((name) => path.join(keys, name));
let mlflow, squid, hub;

/** A hub over TLS, under a name that only the proxy knows. */
async function startHub() {
  const flags =
    '-x509 -newkey rsa:2048 -nodes -subj /CN=hub -addext subjectAltName=DNS:hub.invalid';
  execFileSync('openssl', ['req', ...flags.split(' '), '-keyout', key, '-out', cert], {
    stdio: 'ignore',
  });
  const tls = { key: fs.readFileSync(key), cert: fs.readFileSync(cert) };
  const server = https.createServer(tls, ({ url }, response) => {
    const file = path.join(FIXTURES, 'speechbrain', path.basename(url));
    if (!fs.existsSync(file)) return response.writeHead(404).end();
    const bytes = fs.readFileSync(file);
    const etag = createHash('sha256').update(bytes).digest('hex');
    return response.writeHead(200, { etag }).end(bytes);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: server.address().port, stop: () => server.close() };
}

beforeAll(async () => {
  [mlflow, hub] = [await startMlflow(), await startHub()];
  const hosts = ['localhost', 'mlflow.invalid', 'hub.invalid'];
  squid = await startSquid({ login: 'me:made-up', hosts, tlsPort: hub.port });
  const flags = ['--dataset', smallCorpus(), '--recipe', recipeFile({ steps: 2 }), '--threads', 1];
  json(['train', ...flags, '--out', 'checkpoints/a'], cwd);
  fs.cpSync(path.join(cwd, 'checkpoints/a'), path.join(cwd, 'checkpoints/b'), { recursive: true });
});
afterAll(() => [mlflow, squid, hub].forEach((service) => service?.stop()));

async function ask(route, body, { uri } = mlflow) {
  const headers = { 'Content-Type': 'application/json', Connection: 'close' };
  const init = { method: 'POST', headers, body: JSON.stringify(body) };
  const response = await fetch(`${uri}/api/2.0/mlflow/${route}`, init);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
const experiment = async (name, artifact_location) =>
  (await ask('experiments/create', { name, artifact_location })).experiment_id;
const runsOf = async (id, server = mlflow) =>
  (await ask('runs/search', { experiment_ids: [id] }, server)).runs ?? [];
const track = (env) => started(['track'], cwd, { MLFLOW_TRACKING_URI: mlflow.uri, ...env }).ended;

test('MLFLOW_EXPERIMENT_ID chooses the experiment, and a deleted run stays deleted', async () => {
  const env = { MLFLOW_EXPERIMENT_ID: await experiment('by id') };
  expect(await track(env)).toMatchObject({ status: 0, stderr: '' });
  const [first, second] = await runsOf(env.MLFLOW_EXPERIMENT_ID);
  await ask('runs/delete', { run_id: first.info.run_id });
  expect(await track(env)).toMatchObject({ status: 0, stderr: expect.stringMatching(/deleted/) });
  expect(await runsOf(env.MLFLOW_EXPERIMENT_ID)).toEqual([second]);
  for (const [wrong, message] of [
    [{ MLFLOW_EXPERIMENT_ID: '999' }, /999, but there is no such/],
    [{ ...env, MLFLOW_EXPERIMENT_NAME: 'other' }, /"by id", but .*"other"/],
  ])
    expect(await track(wrong)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test('an experiment that keeps its files in S3 gets the figures of every run', async () => {
  const id = await experiment('in a bucket', 's3://made-up/voices');
  const { status, stderr } = await track({ MLFLOW_EXPERIMENT_ID: id });
  expect([status, stderr.match(/not its files.*s3:\/\/made-up/g)?.length]).toEqual([0, 2]);
  const runs = await runsOf(id);
  expect(runs.map(({ info }) => info.status)).toEqual(['FINISHED', 'FINISHED']);
  for (const { data } of runs) expect(data.metrics.map(({ key }) => key)).toContain('loss');
});

test('files go to the host that the experiment names, and a refusal holds up no other run', async () => {
  const { port, seen } = await localServer((request, response) =>
    request.resume().on('end', () => response.writeHead(seen.length > 1 ? 200 : 507).end()),
  );
  const root = `mlflow-artifacts://127.0.0.1:${port}/voices`;
  const server = await startMlflow('--default-artifact-root', root);
  onTestFinished(server.stop);
  const env = { MLFLOW_TRACKING_URI: server.uri, MLFLOW_EXPERIMENT_ID: '0' };
  expect(await track(env)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/507.*\n1 other run was sent/),
  });
  expect((await track(env)).status).toBe(0);
  const models = (await runsOf('0', server)).map(
    ({ info }) =>
      `/api/2.0/mlflow-artifacts/artifacts/voices/0/${info.run_id}/artifacts/model.onnx`,
  );
  expect(models).toHaveLength(2);
  expect(seen.slice(1).map(({ url }) => url)).toEqual(expect.arrayContaining(models));
});

const throughProxy = (host) => ({
  http_proxy: squid.url,
  no_proxy: 'none.invalid',
  MLFLOW_TRACKING_URI: mlflow.uri.replace('127.0.0.1', host),
});

test('runs and their files reach MLflow through a proxy that tunnels to TLS ports alone', async () => {
  const id = await experiment('proxied');
  const sent = await track({ ...throughProxy('localhost'), MLFLOW_EXPERIMENT_ID: id });
  expect(sent).toMatchObject({ status: 0, stderr: '' });
  const [{ info }] = await runsOf(id);
  const stored = await fetch(`${mlflow.uri}/get-artifact?run_id=${info.run_id}&path=model.onnx`);
  const model = fs.readFileSync(path.join(cwd, 'checkpoints/a/model.onnx'));
  expect(model.equals(Buffer.from(await stored.arrayBuffer()))).toBe(true);
  await until(() => /200 \d+ PUT \S+model.onnx me /.test(squid.log()));
});

test('a host name that MLflow does not know is told as that, with its remedy', async () => {
  const { status, stderr } = await track(throughProxy('mlflow.invalid'));
  expect(status).toBe(1);
  expect(stderr).toMatch(/403.*Invalid Host header.*--allowed-hosts mlflow.invalid:\d+/);
  expect(stderr).not.toContain('TOKEN');
});

test('a model comes from the hub through a tunnel, and a wrong password is named', async () => {
  const importBy = (https_proxy) =>
    started(['import', '--model', 'hf:owner/name'], tempFolder(), {
      https_proxy,
      no_proxy: 'none.invalid',
      HF_ENDPOINT: `https://hub.invalid:${hub.port}`,
      HF_HOME: tempFolder(),
      NODE_EXTRA_CA_CERTS: cert,
    }).ended;
  expect(await importBy(squid.url.replace('made-up', 'wrong'))).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/the proxy .* requires a valid user name and password/),
  });
  const { status, stderr } = await importBy(squid.url);
  expect(status, stderr).toBe(0);
  await until(() => /200 \d+ CONNECT hub.invalid:\d+ me /.test(squid.log()));
});
