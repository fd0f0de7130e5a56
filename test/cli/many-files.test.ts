import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { syntheticClips } from '../../src/corpus/generate/synthetic.js';
import { decodeNpy } from '../../src/formats/tensors/npy.js';
import { readCsv } from '../../src/formats/text/csv.js';
import { nodeAudio } from '../../src/node/audio-platform.js';
import { readEmbeddingFile } from '../../src/store/embedding-file.js';
import { jsonOf } from '../support/command.js';
import { tree } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { wavOf } from '../support/recordings.js';

const model = ['--model', await untrainedModel({ deepfake: {} })];
const [[a, b], [c]] = [syntheticClips('one', 2, 2), syntheticClips('two', 1, 2)];
const folder = tree({
  'known.wav': wavOf([a]),
  'calls/0 silent.wav': wavOf([new Float32Array(16_000)]),
  'calls/1.wav': wavOf([b]),
  'calls/later/2.wav': wavOf([c.map(() => 0), c]),
  'calls/notes.txt': 'not audio',
  'set.csv': 'path,speaker,start,end\nknown.wav,one,0.5,1.5\ncalls/1.wav,two,,\n',
});
const at = (name) => path.join(folder, name);
const [silent, first, second] = ['0 silent.wav', '1.wav', 'later/2.wav'].map((name) =>
  at(`calls/${name}`),
);
const infer = (...args) => jsonOf('infer', '--reference', at('known.wav'), ...model, ...args);
const silence = { path: silent, error: expect.stringMatching(/silent\.wav: .*silen/) };

test('each of several questions gets the result that it gets alone, from one reading of the references', async () => {
  const decode = vi.spyOn(nodeAudio.files, 'decode');
  const { results } = await infer('--question', second, '--question', first);
  expect(decode.mock.calls.filter(([file]) => file === at('known.wav'))).toHaveLength(1);
  decode.mockRestore();
  expect(results.map((each) => each.path)).toEqual([second, first]);
  for (const result of results)
    expect(await infer('--question', result.path)).toMatchObject(result);
});

test('a bad file in a folder stops infer, or is a row with its error', async () => {
  const args = ['--question', at('calls'), '--out', at('results.csv')];
  await expect(infer(...args)).rejects.toThrow(/silent\.wav[^]*--skip-bad-files/);
  const { results } = await infer(...args, '--skip-bad-files');
  expect(results).toMatchObject([silence, { path: first }, { path: second }]);
  expect(readCsv(at('results.csv')).rows).toMatchObject([
    { ...silence, score: '', verdict: '' },
    ...results
      .slice(1)
      .map(({ path, verdict, llr }) => ({ path, verdict, llr: String(llr), error: '' })),
  ]);
  await infer('--question', first, '--out', at('results.csv'));
  await expect(infer('--question', first, '--out', at('set.csv'))).rejects.toThrow('not replaced');
});

test('a bad reference or flag is no bad question', async () => {
  const args = ['--question', first, second, '--skip-bad-files'];
  await expect(infer(...args, '--reference', silent)).rejects.toThrow('silent.wav');
  await expect(infer(...args, '--threshold', 'clones')).rejects.toThrow('no threshold against');
});

test('--channel is for the questions that have several', async () => {
  const { results } = await infer('--question', first, second, '--channel', 2);
  expect(results[1].score).toBe((await infer('--question', `${second}#channel2`)).score);
  await expect(infer('--question', first, second, '--channel', 1)).rejects.toThrow('2.wav');
  await expect(infer('--question', first, first, '--channel', 2)).rejects.toThrow('channel 2');
});

test('detect keeps the order, with a row for a bad file', async () => {
  const { detections } = await jsonOf('detect', silent, first, '--skip-bad-files', ...model);
  expect(detections).toMatchObject([silence, { path: first, genuineLlr: expect.any(Number) }]);
});

test.each(['json', 'csv', 'npy'])('embed keeps a bad file as a row of its %s', async (kind) => {
  const out = at(`e.${kind}`);
  const args = ['embed', at('calls'), '--skip-bad-files', '--out', out, ...model];
  const { embeddings } = await jsonOf(...args);
  expect(embeddings).toMatchObject([silence, { path: first }, { path: second }]);
  expect(fs.readFileSync(kind === 'npy' ? `${out}.json` : out, 'utf8')).toContain('silent.wav: ');
  if (kind === 'npy') expect(decodeNpy(fs.readFileSync(out)).shape).toEqual([3, 16]);
  expect(
    readEmbeddingFile(out).map(([id, { vector, signature }]) => [id, [...vector], signature]),
  ).toEqual(embeddings.slice(1).map(({ path, vector, signature }) => [path, vector, signature]));
});

test('embed takes the clips of a data set, with their times and speakers', async () => {
  const { embeddings } = await jsonOf('embed', '--dataset', at('set.csv'), ...model);
  const part = `${at('known.wav')}#0.5-1.5`;
  const [{ vector }] = (await jsonOf('embed', part, ...model)).embeddings;
  expect(embeddings).toMatchObject([
    { path: part, speaker: 'one', vector },
    { path: first, speaker: 'two' },
  ]);
  await expect(jsonOf('embed', ...model)).rejects.toThrow('--dataset');
});
