import { expect, test } from 'vitest';
import { allSpoofTrials, allSpeakerTrials } from '../../src/evaluation/every-pair.js';
import { withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

const corpus = (count, speakers) =>
  range(count).map((i) => ({ path: String(i), speaker: `s${(i * i) % speakers}` }));
const keyOf = (a, b, label) => `${[a.path, b.path].sort()} ${label}`;
const keysOf = (trials) => trials.map((each) => keyOf(each.reference, each.question, each.label));

test('every pair comes once, as two loops would give it', () => {
  const clips = corpus(23, 7);
  const expected = clips.flatMap((a, i) =>
    clips.slice(0, i).map((b) => keyOf(a, b, a.speaker === b.speaker ? 'target' : 'nontarget')),
  );
  expect(keysOf(allSpeakerTrials(clips)).sort()).toEqual(expected.sort());

  const fakes = corpus(9, 7).map((clip) => ({ ...clip, path: `fake${clip.path}` }));
  const spoofs = clips.flatMap((a) =>
    fakes.filter((b) => a.speaker === b.speaker).map((b) => keyOf(a, b, 'spoof')),
  );
  expect(keysOf(allSpoofTrials(clips, fakes)).sort()).toEqual(spoofs.sort());
});

test('of five billion pairs an even sample is drawn, with a warning', async () => {
  const { result, stderr } = await withStderr(() =>
    allSpeakerTrials(corpus(100_000, 1_009), 10_000),
  );
  expect(stderr).toMatch(/of 49\d{8} nontarget pairs/);
  expect(new Set(keysOf(result)).size).toBe(result.length);
  for (const label of ['target', 'nontarget']) {
    const own = result.filter((trial) => trial.label === label);
    const places = own.flatMap(({ reference, question }) => [+reference.path, +question.path]);
    expect(own.length / 10_000).toBeCloseTo(1, 1);
    expect(places.filter((place) => place < 50_000).length / places.length).toBeCloseTo(0.5, 1);
  }
  expect(
    result.every(
      (each) => (each.reference.speaker === each.question.speaker) === (each.label === 'target'),
    ),
  ).toBe(true);
});
