// Findings on fakes, with a stand-in head whose output is the mean of its samples.
import { expect, test } from 'vitest';
import { readable } from '../../src/audio/vad/speech-only.js';
import { mean } from '../../src/core/vectors.js';
import { compare } from '../../src/inference/compare.js';
import { identify } from '../../src/inference/identification/identify.js';
import { enrolledFromGallery } from '../../src/inference/identification/enrolled-speakers.js';
import { detect } from '../../src/inference/spoof-windows.js';
import { parseVoiceprint, voiceprintOf } from '../../src/inference/voiceprint.js';
import { assessSpoof } from '../../src/scoring/spoof.js';

const old = { calibration: { scale: -1, offset: 0 }, methods: [] };
const head = { ...old, channels: ['codec'], bounds: [-5, 3], maxNovelty: 2 };

test.each([
  [head, { spoof: -50, novelty: 1 }, 3, undefined],
  [head, { spoof: 50, novelty: 1 }, -5, undefined],
  [head, { spoof: -0.1, novelty: 1 }, 0.1, 'weak-spoof-ratio'],
  [head, { spoof: -50, novelty: 3 }, 0.5, 'unfamiliar-recording'],
  [head, { spoof: -50 }, 0.5, 'unfamiliar-recording'],
  [head, { spoof: 50, novelty: 1, isNarrowBand: true }, -0.5, 'unfamiliar-recording'],
  [old, { spoof: -50 }, Math.log(10), 'no-channel-calibration'],
  [old, { spoof: 50 }, -Math.log(10), undefined],
  [{ ...old, unfitted: true }, { spoof: 50 }, -0.5, 'weak-spoof-ratio'],
])('%j makes of %j a ratio of %f, with the doubt %s', (decision, output, llr, doubt) => {
  const found = assessSpoof(decision, output);
  expect([found.genuineLlr, found.fake, found.doubt]).toEqual([
    expect.closeTo(llr),
    llr < 0,
    doubt,
  ]);
});

const session = {
  run: async ({ waveform }) => ({
    embedding: { data: Float32Array.of(1) },
    spoof: { data: [mean(waveform.data)] },
    novelty: { data: [1] },
  }),
};

/** Speech with a spoof score for each second, and a pause of 10 s in the file after 2 s. */
function recordingOf(scores) {
  const waveform = Float32Array.from(
    { length: 16_000 * scores.length },
    (_, i) => scores[Math.floor(i / 16_000)] + (i % 2) / 1000,
  );
  const segments = [
    { start: 0, end: 2 },
    { start: 12, end: 10 + scores.length },
  ];
  return { ...readable(waveform), segments, raw: { waveform, start: 0 }, warningCodes: [] };
}

const repeat = (score, seconds) => Array(seconds).fill(score);

test.each([
  [repeat(-5, 12), false, []],
  [repeat(5, 4), true, [[0, 14]]],
  [[...repeat(-5, 6), ...repeat(5, 3), ...repeat(-5, 6)], true, [[16, 19]]],
  [[...repeat(-5, 20), ...repeat(2, 3), ...repeat(-5, 20)], true, [[31, 32]]],
  // Among so many windows, one may lean that far by chance.
  [[...repeat(-5, 100), ...repeat(2, 3), ...repeat(-5, 100)], false, []],
])('%j is fake: %s, in the stretches %j', async (scores, fake, stretches) => {
  const found = await detect({ session, decision: head }, recordingOf(scores));
  expect([found.fake, found.inconclusive]).toEqual([fake, false]);
  expect(found.stretches.map(({ start, end }) => [start, end])).toEqual(
    stretches.map((times) => times.map((time) => expect.closeTo(time, -0.1))),
  );
});

const card = (spoof) => ({
  thresholds: { eer: 0.5, minDcf: 0.5, pTarget: 0.01 },
  calibration: { scale: 20, offset: -10 },
  spoof,
});
const side = (cosine, spoof) => ({
  recordings: [
    {
      embedding: Float32Array.of(cosine, Math.sqrt(1 - cosine ** 2)),
      spoof,
      novelty: 1,
      speechSeconds: 4 + cosine,
    },
  ],
  warnings: [],
});

test.each([
  [head, -5, 0.8, -5, 'same speaker', true],
  [head, -5, 0.8, 5, 'likely deepfake', true],
  [head, -5, 0.8, 0.2, 'inconclusive', true],
  [head, -5, 0.8, -0.2, 'inconclusive', true],
  [head, -5, 0.1, 0.2, 'different speaker', true],
  [head, 5, 0.8, 4, 'inconclusive', true],
  [head, 5, 0.8, -5, 'inconclusive', true],
  [old, -5, 0.8, -5, 'same speaker', false],
  [undefined, -5, 0.8, -5, 'same speaker', false],
])(
  'with %j, a reference at %f and a score of %f at %f is: %s',
  (spoof, reference, cosine, question, verdict, cloningChecked) => {
    const [known, asked] = [side(1, reference), side(cosine, question)];
    const inconclusive = verdict === 'inconclusive';
    const expected = { inconclusive, cloningChecked };
    expect(compare(card(spoof), known, asked, {})).toMatchObject({ ...expected, verdict });
    const enrolled = enrolledFromGallery(new Map([['ann', known.recordings]]));
    expect(identify(card(spoof), enrolled, asked, {})).toMatchObject({
      ...expected,
      speaker: verdict === 'same speaker' ? 'ann' : null,
    });
  },
);

test('a voiceprint remembers that its recording seemed fake', () => {
  const [known, signature] = [side(1, 5), Float32Array.of(1, 0)];
  known.recordings[0].detection = assessSpoof(head, known.recordings[0]);
  const stored = JSON.parse(JSON.stringify(voiceprintOf(known, signature)));
  const { warnings } = compare(card(head), parseVoiceprint(stored, signature), side(0.8, -5), {});
  expect(warnings.map(({ code }) => code)).toEqual(['reference-seems-fake']);
});
