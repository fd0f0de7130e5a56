import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Random } from '../../src/core/random.js';
import { argmax } from '../../src/core/vectors.js';
import { formatRttm } from '../../src/formats/text/rttm.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { loadModel, scoreDiarization } from '../../src/index.js';
import { frameScores } from '../../src/inference/diarization/segmentation.js';
import { loadSegmentation } from '../../src/node/load-segmentation.js';
import { DATA, fileWith, needsData, tempFolder } from '../support/files.js';
import { range } from '../support/numbers.js';
import { python } from '../support/python.js';

// So small a model as `mini` may take the voices of the first meeting for one, which has no overlap.
const [meeting, distinctVoices, reference] = ['trn00.opus', 'trn09.opus', 'reference.rttm'].map(
  (name) => path.join(DATA, 'meetings', name),
);
let chunk, exported, pyannote;

beforeAll(async () => {
  if (!DATA) return;
  const file = path.join(tempFolder(), 'chunk.wav');
  writeWav(file, (await decodeAudio(meeting)).subarray(240_000, 400_000));
  [chunk, exported] = [await decodeAudio(file), path.join(tempFolder(), 'model.onnx')];
  pyannote = JSON.parse(python('segmentation_frames.py', file, exported));
});
beforeEach(needsData);

test.each(['PyTorch', 'ONNX'])("from the %s file, the frames are pyannote's own", async (kind) => {
  const { session } = await loadSegmentation(kind === 'ONNX' ? exported : pyannote.checkpoint, 1);
  const frames = await frameScores(session, chunk);
  const classes = pyannote.scores.map(argmax);
  expect(new Set(classes).size).toBeGreaterThan(3);
  expect(frames.map(argmax)).toEqual(classes);
  const errors = frames.flatMap((scores, f) =>
    Array.from(scores, (score, i) => Math.abs(Math.exp(score) - Math.exp(pyannote.scores[f][i]))),
  );
  console.log(`${kind}: probabilities differ by at most ${Math.max(...errors).toExponential(1)}`);
  expect(Math.max(...errors)).toBeLessThan(2e-3);
});

function expectAsPyannote(score, rttm, truth) {
  const expected = JSON.parse(python('rttm.py', truth, rttm));
  expect(score.recordings).toHaveLength(Object.keys(expected).length);
  for (const { recording, ...ours } of score.recordings) {
    const { total, ...theirs } = expected[recording];
    expect(ours).toEqual({
      der: expect.closeTo(theirs['diarization error rate'], 6),
      missed: expect.closeTo(theirs['missed detection'] / total, 6),
      falseAlarm: expect.closeTo(theirs['false alarm'] / total, 6),
      confusion: expect.closeTo(theirs.confusion / total, 6),
      speechSeconds: expect.closeTo(total, 6),
    });
  }
}

test('by its name, the model is fetched with the token, kept, and hears overlap in a meeting', async () => {
  const server = http.createServer(({ url, headers }, response) => {
    const isAllowed = url.endsWith('/pytorch_model.bin') && headers.authorization === 'Bearer test';
    response
      .writeHead(isAllowed ? 200 : 401)
      .end(isAllowed ? fs.readFileSync(pyannote.checkpoint) : '');
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void (server.close().closeAllConnections(), vi.unstubAllEnvs()));
  const env = {
    HF_ENDPOINT: `http://127.0.0.1:${server.address().port}`,
    HF_TOKEN: 'test',
    HF_HUB_OFFLINE: '0',
    VOXMETRIC_CACHE: tempFolder(),
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  await (await loadSegmentation('segmentation-3.0', 1)).session.release();
  server.close().closeAllConnections();

  const model = await loadModel({ model: 'mini', threads: 1 });
  const { segments, segmentation, rttm } = await model.diarize(distinctVoices, {
    out: tempFolder(),
  });
  expect(segmentation).toBe('segmentation-3.0');
  expect(segments.some(({ start }, i) => start < segments[i - 1]?.end)).toBe(true);
  const score = await scoreDiarization({ rttm, reference });
  expect(score.der).toBeLessThan(0.3);
  expectAsPyannote(score, rttm, reference);
});

test('the error of random turns is that of pyannote.metrics', async () => {
  const random = new Random('turns');
  const turn = (speakers) => {
    const start = 60 * random.next();
    return { start, end: start + 0.1 + 5 * random.next(), speaker: `s${random.below(speakers)}` };
  };
  const recording = (i) => {
    const speakers = 1 + random.below(7);
    return formatRttm(
      `r${i}`,
      range(1 + random.below(40)).map(() => turn(speakers)),
    );
  };
  const [truth, rttm] = range(2).map(() => fileWith(range(50).map(recording).join('')));
  expectAsPyannote(await scoreDiarization({ rttm, reference: truth }), rttm, truth);
});
