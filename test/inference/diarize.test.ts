// Each voice here is a tone, so that stubs can stand for the speaker and the segmentation model.
import { expect, test } from 'vitest';
import { meanDirection } from '../../src/core/vectors.js';
import { SpeakerEmbedder } from '../../src/inference/embedder.js';
import { mergeByName } from '../../src/inference/diarization/naming.js';
import { modelMethods } from '../../src/inference/speaker-model.js';
import { range } from '../support/numbers.js';

const TONES = [0, 1, 2, 3].map((voice) =>
  Float32Array.from(range(160), (i) => Math.sin((2 * Math.PI * 10 * (voice + 1) * i) / 160)),
);

function audioOf(turns, gainOf = () => 0.1) {
  const samples = new Float32Array(16_000 * Math.max(...turns.map((turn) => turn[2])));
  for (const [voice, start, end] of turns)
    for (let i = 16_000 * start; i < 16_000 * end; i++)
      samples[i] += gainOf(voice) * TONES[voice][i % 160];
  return { samples, sampleRate: 16_000 };
}

/** The amplitude of each tone in the 160 samples from `at`. */
const levelsAt = (data, at) =>
  Float32Array.from(TONES, (tone, voice) => {
    let [sine, cosine] = [0, 0];
    for (let i = 0; i < 160; i++) {
      sine += data[at + i] * tone[i];
      cosine += data[at + i] * Math.cos((2 * Math.PI * 10 * (voice + 1) * i) / 160);
    }
    return Math.hypot(sine, cosine) / 80;
  });

const session = {
  run: async ({ waveform: { data } }) => {
    const levels = range(Math.floor(data.length / 1600)).map((i) => levelsAt(data, 1600 * i));
    return { embedding: { shape: [1, 4], data: meanDirection(levels) } };
  },
};

/** `localOf` gives the local speaker of each voice. */
const segmentationOf = (localOf) => ({
  inputNames: ['x'],
  release: async () => undefined,
  run: async ({ x }) => {
    const data = new Float32Array(589 * 7);
    for (let f = 0; f < 589; f++) {
      const on = range(4).filter((voice) => levelsAt(x.data, 415 + 270 * f)[voice] > 0.02);
      const key = [...new Set(on.map((voice) => localOf[voice]))].sort().join('');
      data[7 * f + ['', '0', '1', '2', '01', '02', '12'].indexOf(key)] = 1;
    }
    return { y: { shape: [1, 589, 7], data } };
  },
});

function modelWith(localOf = undefined, call = {}) {
  const card = { thresholds: { eer: 0.6, minDcf: 0.7 }, calibration: { scale: 40, offset: -24 } };
  const embedder = new SpeakerEmbedder(
    { location: 'stub', card },
    session,
    { vadModel: {} },
    false,
  );
  return modelMethods(embedder.forCall(call), {
    openSegmentation: async () => localOf && { location: 'stub', session: segmentationOf(localOf) },
  });
}

const expectTurns = ({ segments }, turns) =>
  expect(segments.map(({ speaker, start, end }) => [speaker, start, end])).toEqual(
    turns.map(([speaker, ...times]) => [
      speaker,
      ...times.map((time) => expect.closeTo(time, 0.5)),
    ]),
  );

const numbered = (turns) => turns.map(([voice, ...times]) => [`speaker-${voice + 1}`, ...times]);

test('overlap is heard, and counts for each who talks', async () => {
  const turns = [
    [0, 0, 6],
    [1, 4, 9],
    [2, 9, 12],
    [0, 11, 14],
  ];
  const result = await modelWith([2, 0, 1]).diarize(audioOf(turns));
  expectTurns(result, numbered(turns));
  expect(result.speakers.map(({ share }) => share)).toEqual(
    [9, 5, 3].map((each) => expect.closeTo(each / 17)),
  );
});

test.each([[[0, 0]], [undefined]])(
  'quick turns are found where the segmentation model, %j, does not hear them',
  async (localOf) => {
    const turns = range(20).map((i) => [i % 2, 1.5 * i, 1.5 * (i + 1)]);
    const result = await modelWith(localOf).diarize(audioOf(turns));
    expectTurns(result, numbered(turns));
    expect(result.warnings.some(({ message }) => message.includes('--download'))).toBe(!localOf);
  },
);

const THREE = [
  [0, 0, 5],
  [1, 5, 10],
  [2, 10, 12],
];

test.each([
  [undefined, 3],
  [2, 2],
  [[1, 2], 2],
  [[2, Infinity], 3],
  [1, 1],
])('with speakers %j, three voices become %i', async (speakers, count) => {
  expect((await modelWith().diarize(audioOf(THREE), { speakers })).speakers).toHaveLength(count);
});

test('voices that seem one are parted when more speakers are asked for, or a warning says why not', async () => {
  const audio = audioOf([
    [0, 0, 8],
    [1, 4, 8],
  ]);
  const found = (speakers) => modelWith().diarize(audio, { speakers });
  expect((await found(undefined)).speakers).toHaveLength(1);
  expectTurns(
    await found(2),
    numbered([
      [0, 0, 4],
      [1, 4, 8],
    ]),
  );
  expect((await found(50)).warnings.map(({ code }) => code)).toContain('fewer-speakers');
  for (const speakers of [0, 1.5, [3, 2], '2', [2]])
    await expect(found(speakers)).rejects.toThrow(/speakers must be/);
});

test('a gallery names its people, strangers stay apart, and search gives them null', async () => {
  const [model, gallery] = [modelWith([0, 1, 2]), { 'unknown-1': audioOf([[1, 0, 3]]) }];
  const { segments, speakers } = await model.diarize(audioOf(THREE), { gallery });
  expect(speakers.map(({ speaker, enrolled }) => [speaker, enrolled])).toEqual([
    ['unknown-2', false],
    ['unknown-1', true],
    ['unknown-3', false],
  ]);
  expect((await model.search(gallery, audioOf(THREE))).segments).toEqual(
    segments.map((turn, i) => ({ ...turn, speaker: i === 1 ? 'unknown-1' : null })),
  );
});

test('a voice with too little speech gets no name, and is inconclusive', async () => {
  const gallery = { host: audioOf([[1, 0, 3]]) };
  const result = await modelWith([0, 1]).diarize(
    audioOf([
      [0, 0, 5],
      [1, 5, 6],
    ]),
    { gallery },
  );
  expect(result.speakers[1]).toMatchObject({ speaker: 'unknown-2', inconclusive: true });
  expect(result.warnings.map(({ message }) => message).join()).toMatch(/1 of 2 voices: under/);
});

test('each stage reports its progress, and a signal stops the work', async () => {
  const [labels, controller] = [[], new AbortController()];
  const onProgress = ({ label }) =>
    labels.push(label) && label === 'finding turns' && controller.abort();
  const call = { onProgress, signal: controller.signal };
  await expect(modelWith([0, 1, 2], call).diarize(audioOf(THREE), call)).rejects.toThrow(/aborted/);
  expect(labels.slice(-2)).toEqual(['embedding windows', 'finding turns']);
});

test("a stranger's parts are joined again, but not with a named, a fake or an unjudged voice", () => {
  const found = [
    {},
    {},
    { speaker: 'ada' },
    { fake: true },
    { inconclusive: true },
    {}, // Of another group.
  ].map((each, i) => ({
    speaker: null,
    inconclusive: false,
    candidates: [{ score: 1 - i / 10 }],
    ...each,
  }));
  const turns = range(6).map((label) => ({ span: [label, label + 1], label }));
  const groups = new Map([0, 0, 0, 0, 0, 1].entries());
  const labelsWith = (minSpeakers) =>
    mergeByName(turns, new Map(found.entries()), minSpeakers, groups).map(({ label }) => label);
  expect(labelsWith(1)).toEqual([0, 0, 2, 3, 4, 5]);
  expect(labelsWith(6)).toEqual([0, 1, 2, 3, 4, 5]);
});
