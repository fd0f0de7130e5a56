import { expect, onTestFinished, test, vi } from 'vitest';
import { Mlflow } from '../../src/tracking/mlflow.js';
import { localServer } from '../support/http.js';

test('credentials go only to the origin that the user set', async () => {
  const other = await localServer((_, response) => response.end());
  const own = await localServer(({ url }, response) =>
    (url.startsWith('/moved') ? response.writeHead(307, { location: other.url }) : response).end(),
  );
  vi.stubEnv('MLFLOW_TRACKING_URI', own.url);
  vi.stubEnv('MLFLOW_TRACKING_TOKEN', 's3cret');
  onTestFinished(() => vi.unstubAllEnvs());
  const server = Mlflow.configured();
  const places = [
    'mlflow-artifacts:/a',
    `mlflow-artifacts://127.0.0.1:${other.port}/a`,
    `${other.url}/a`,
  ];
  for (const artifact_uri of places)
    await server.upload(server.artifactUrl({ artifact_uri }), 'x', Uint8Array.of(1));
  await server.upload(`${own.url}/moved`, 'x', 'text');
  const sentTo = ({ seen }) => seen.map(({ headers }) => headers.authorization);
  expect(sentTo(own)).toEqual(['Bearer s3cret', 'Bearer s3cret']);
  expect(sentTo(other)).toEqual([undefined, undefined, undefined]);
});
