import { expect, test } from 'vitest';
import { describeAnswers, describeVerification } from '../../src/cli/describe-verification.js';
import { warningOf } from '../../src/inference/warnings.js';

const match = {
  verdict: 'same speaker',
  accept: true,
  score: 0.8,
  threshold: 0.4,
  llr: 5,
  llrBound: 'upper',
  cloningChecked: false,
  warnings: [],
};

test('a match says its bound, its channel, and that cloning was not checked', () => {
  expect(describeVerification({ ...match, channel: 2 })).toMatch(
    /^same speaker\n.*match is in channel 2 of the question\n[^]*upper bound[^]*Cloning was not checked/,
  );
});

test('an inconclusive result gives its reasons first, and other warnings after its numbers', () => {
  const warnings = [warningOf('clipping', 'a.wav'), warningOf('little-speech', 'b.wav')];
  expect(
    describeVerification({ ...match, verdict: 'inconclusive', inconclusive: true, warnings }),
  ).toMatch(
    /^inconclusive\n {2}reason: b\.wav: under.*\n.*\n.*no evidence.*\n {2}warning: a\.wav: clipped/,
  );
});

test('that cloning was not checked is said once for all, or else for each such question', () => {
  const [a, b] = ['a', 'b'].map((path) => ({ ...match, path }));
  const says = (answers) => describeAnswers(answers).map((text) => text.includes('not checked'));
  expect(says([a, b])).toEqual([false, false, true]);
  expect(says([a, { ...b, cloningChecked: true }])).toEqual([true, false]);
});
