import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { mirrorFromEnv } from '../../src/host/network/hub-settings.js';
import { loadGalleryModel } from '../../src/cli/gallery-flags.js';
import { importModel, loadModel } from '../../src/index.js';
import { readModel } from '../../src/node/model-file.js';
import { CATALOGUE, checkpointPath, isDownloaded } from '../../src/store/catalogue.js';
import { recipeFor } from '../../src/training/recipe/choice.js';
import { fileWith, json, tempFolder, withStderr } from '../support/files.js';
import { FIXTURES } from '../support/python.js';

const bytes = fs.readFileSync(path.join(FIXTURES, 'resnet34/model.safetensors'));
const card = {
  thresholds: { eer: 0.123, minDcf: 0.4, pTarget: 0.01 },
  calibration: { scale: 9, offset: -1 },
};
const tiny = {
  ...CATALOGUE[0],
  name: 'tiny',
  bytes: bytes.length,
  sha256: createHash('sha256').update(bytes).digest('hex'),
  card: pathToFileURL(fileWith(JSON.stringify(card))),
};
CATALOGUE.push(tiny);

beforeEach(() => void vi.stubEnv('VOXMETRIC_CACHE', tempFolder()));
afterEach(() => vi.unstubAllEnvs());

/** Stands in for ModelScope, and returns the paths that were asked for. */
async function publisher(answer) {
  const asked = [];
  const server = http.createServer(({ url }, response) => {
    asked.push(url);
    answer(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  vi.stubEnv('MODELSCOPE_ENDPOINT', `http://127.0.0.1:${server.address().port}/`);
  return asked;
}

test('a name is fetched once, from the mirror, and comes with its thresholds', async () => {
  const asked = await publisher((response) => response.end(bytes));
  expect(isDownloaded(tiny)).toBe(false);
  const { result, stderr } = await withStderr(() =>
    Promise.all([readModel({ model: 'tiny' }), readModel({ model: 'tiny' })]),
  );
  expect(stderr).toMatch(/downloading tiny .* from http:..127.0.0.1/);
  expect(result[1].card).toMatchObject(card);
  expect(result[1].card.unfitted).toBeUndefined();
  fs.rmSync(path.join(result[0].location, 'model.onnx'));
  await (await loadModel('tiny')).release();
  expect(asked).toEqual([`/models/${tiny.repository}/resolve/v1.0.0/${tiny.file}`]);
  expect(isDownloaded(tiny)).toBe(true);
});

test.each([
  ['other bytes', (response) => response.end('something else'), /checksum/],
  ['a refusal', (response) => response.writeHead(404).end(), /404/],
])(
  'after %s nothing is kept, and the error says what to download and where to put it',
  async (_, answer, cause) => {
    await publisher(answer);
    const { message } = await loadModel('tiny').catch((error) => error);
    expect(message).toMatch(cause);
    expect(message).toContain(
      `https://modelscope.cn/models/${tiny.repository}/resolve/v1.0.0/${tiny.file}`,
    );
    expect(message).toContain(checkpointPath(tiny));
    expect(fs.existsSync(checkpointPath(tiny))).toBe(false);
  },
);

test("the publisher's file will do, under any name or in the cache, but no other file", async () => {
  const asked = await publisher((response) => response.writeHead(404).end());
  fs.mkdirSync(path.dirname(checkpointPath(tiny)), { recursive: true });
  fs.writeFileSync(checkpointPath(tiny), bytes.with(-1, 1));
  await expect(loadModel('tiny')).rejects.toThrow(/is not the file of tiny/);
  const file = fileWith(bytes, 'model.safetensors');
  expect((await readModel({ model: file })).card).toMatchObject(card);
  expect(await importModel({ model: path.dirname(file), out: tempFolder() })).toMatchObject({
    fitted: true,
    trainable: true,
  });
  expect(asked).toEqual([]);
});

test.each(['model.onnx', 'weights.safetensors', 'run.json'])(
  'a damaged %s is made again from the download',
  async (name) => {
    const asked = await publisher((response) => response.end(bytes));
    const { location } = (await withStderr(() => readModel({ model: 'tiny' }))).result;
    const file = path.join(location, name);
    const content = fs.readFileSync(file);
    fs.writeFileSync(file, content.fill(0, content.length >> 1, (content.length >> 1) + 64));
    const { result, stderr } = await withStderr(() =>
      name.startsWith('weights')
        ? importModel({ model: 'tiny', out: tempFolder() })
        : loadModel('tiny'),
    );
    await result.release?.();
    expect(stderr).toMatch(/damaged, so it is made again/);
    expect(asked).toHaveLength(1);
  },
);

test("a folder here does not hide a gallery's model of the same name", async () => {
  await publisher((response) => response.end(bytes));
  const gallery = fileWith('{"version":1,"model":"tiny"');
  const [before, cwd] = [process.cwd(), tempFolder()];
  fs.mkdirSync(path.join(cwd, 'tiny'));
  process.chdir(cwd);
  onTestFinished(() => process.chdir(before));
  expect((await withStderr(() => readModel({ model: 'tiny' }))).result.card).toMatchObject(card);
  fs.writeFileSync('tiny/model.onnx', 'another');
  const { result } = await withStderr(() => loadGalleryModel({ gallery }));
  expect(result.location).toBe(path.dirname(checkpointPath(tiny)));
  await result.release();
});

test('models lists every name, and an unknown one lists them too', async () => {
  expect(
    json(['models']).models.map(({ name, downloaded, eer }) => [name, downloaded, eer !== null]),
  ).toEqual([
    ['mini', true, true],
    ['starter', true, true],
    ['campplus', false, true],
    ['speechbrain-ecapa', false, false],
    ['wespeaker-resnet34', false, false],
    ['spectra', false, false],
    ['w2v2-aasist', false, false],
    ['segmentation-3.0', false, false],
  ]);
  await expect(loadModel('camplus')).rejects.toThrow(/camplus: no such file.*starter, campplus/);
});

test.each([
  [{ init: 'starter' }, { name: 'ecapa-tdnn', channels: 128 }, 'finetune'],
  [{ init: 'run' }, { name: 'ecapa-tdnn', channels: 1024 }, 'pretrained-supcon'],
  [{ init: 'campplus' }, undefined, 'adapt-supcon'],
  [{ init: 'wespeaker-resnet34', loss: 'triplet' }, undefined, 'adapt-triplet'],
  [{ teacher: 'campplus' }, undefined, 'distill'],
  [{ teacher: 'campplus', loss: 'supcon' }, undefined, 'supcon'],
  [{ frontend: 'hubert_base' }, undefined, 'wav2vec2'],
  [{ frontend: 'hubert_base', channels: 64 }, undefined, 'wav2vec2-ecapa'],
  [{ frontend: 'hubert_base', architecture: 'campplus' }, undefined, 'wav2vec2-ecapa'],
])('%j picks a recipe that suits the model', (flags, start, recipe) => {
  expect(recipeFor(flags, false, start && { model: start })).toBe(recipe);
});

test('MODELSCOPE_DOMAIN names a bare host, unless there is an endpoint', () => {
  vi.stubEnv('MODELSCOPE_DOMAIN', 'mirror.invalid');
  vi.stubEnv('MODELSCOPE_ENDPOINT', '');
  expect(mirrorFromEnv('MODELSCOPE_ENDPOINT')).toBe('https://mirror.invalid');
  vi.stubEnv('MODELSCOPE_ENDPOINT', 'http://other.invalid');
  expect(mirrorFromEnv('MODELSCOPE_ENDPOINT')).toBe('http://other.invalid');
});
