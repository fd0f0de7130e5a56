import path from 'node:path';
import { expect, test } from 'vitest';
import { trialsFromFile } from '../../src/corpus/trials/listed-trials.js';
import { emptySplits } from '../../src/corpus/manifest.js';
import { readScoreFile } from '../../src/evaluation/score-file.js';
import { summarise } from '../../src/evaluation/summary.js';
import { splitTrials } from '../../src/evaluation/trials.js';
import { assessSpoof } from '../../src/scoring/spoof.js';
import { fuse, judge } from '../../src/scoring/verdict.js';
import { fileWith } from '../support/files.js';
import { range } from '../support/numbers.js';

const decision = {
  thresholds: { eer: 0.5, minDcf: 0.7, pTarget: 0.01 },
  calibration: { scale: 20, offset: -10 },
};
const calibration = { scale: -1, offset: 0 };

test('fusion is the ratio against an even mixture of the two alternatives', () => {
  for (const [a, b] of [
    [3, -2],
    [-5, 9],
    [1, 1],
  ])
    expect(fuse(a, b)).toBeCloseTo(-Math.log(Math.exp(-a) / 2 + Math.exp(-b) / 2), 12);
  expect(fuse(900, -900)).toBeCloseTo(Math.LN2 - 900, 9);
});

test.each([
  [0.8, -8, undefined, 'same speaker'],
  [0.2, -8, undefined, 'different speaker'],
  [0.8, 8, undefined, 'likely deepfake'],
  [0.2, 8, undefined, 'likely deepfake'],
  [0.8, -8, 0.9, 'different speaker'],
  [0.2, -8, -1, 'same speaker'],
  [0.2, 8, -1, 'likely deepfake'],
])('score %f, spoof score %f, threshold %s: %s', (score, spoof, threshold, verdict) => {
  expect(judge(score, decision, assessSpoof({ calibration }, { spoof }), threshold)).toMatchObject({
    verdict,
    accept: verdict === 'same speaker',
  });
});

test('without a spoof head nothing is said about fakes', () => {
  expect(judge(0.5, decision)).toEqual({
    score: 0.5,
    threshold: 0.5,
    accept: true,
    verdict: 'same speaker',
    llr: 0,
    llrBound: null,
    cloningChecked: false,
    deepfake: null,
  });
});

test('methods are ranked, unseen ones are marked, and the counts are those of the verdicts', () => {
  const trials = [
    ...[0.9, 0.8, 0.4].map((score) => ({ label: 'target', score, spoof: -9 })),
    ...[9, 8].map((spoof) => ({ label: 'spoof', score: 0.95, spoof, method: 'old' })),
    ...[-9, 9].map((spoof) => ({ label: 'spoof', score: 0.95, spoof, method: 'new' })),
  ];
  const fitted = { decision, spoof: { calibration, methods: ['old'] }, from: 'validation' };
  const { result } = summarise('test', 'deepfake', trials, {
    name: 'cosine',
    pTarget: 0.01,
    fitted,
  });
  expect(result).toMatchObject({
    scoring: 'fused',
    speakerScoreEer: 1,
    hardestMethod: 'new',
    truePositives: 2,
    falsePositives: 1,
  });
  expect(result.methods).toEqual([
    { method: 'new', eer: 0.5, trials: 2, seen: false },
    { method: 'old', eer: 0, trials: 2, seen: true },
  ]);
  expect(
    trials.filter(
      ({ score, spoof }) => judge(score, decision, assessSpoof({ calibration }, { spoof })).accept,
    ),
  ).toHaveLength(3);
});

test('drawn trials cross sessions, never repeat, and pair a fake with another clip than its source', () => {
  const clips = range(24).map((i) => ({
    path: `/g/${i}.wav`,
    speaker: `s${i % 4}`,
    session: `c${i % 8}`,
  }));
  const fakes = clips.map((clip) => ({
    ...clip,
    path: clip.path.replace('g', 'f'),
    fake: { method: 'm', isVocoded: true },
  }));
  const manifest = {
    clips: { ...emptySplits(), test: clips },
    fakes: { ...emptySplits(), test: fakes },
    trialFiles: {},
  };
  const trials = splitTrials(manifest, manifest, 'test');
  for (const { reference, question, label } of trials) {
    expect([reference.speaker === question.speaker, Boolean(question.fake)]).toEqual([
      label !== 'nontarget',
      label === 'spoof',
    ]);
    expect(reference.session).not.toBe(question.session);
  }
  expect(
    new Set(trials.map(({ reference, question }) => String([reference.path, question.path].sort())))
      .size,
  ).toBe(trials.length);
  const count = (trials, wanted) => trials.filter(({ label }) => label === wanted).length;
  expect([count(trials, 'target'), count(trials, 'spoof')]).toEqual([36, 36]);
  expect(count(splitTrials(manifest, manifest, 'test', { vocodedIsGenuine: true }), 'target')).toBe(
    72,
  );
  expect(splitTrials(manifest, manifest, 'test', { everyPair: true })).toHaveLength(
    (24 * 23) / 2 + 24 * 6,
  );
});

test.each([
  '1 x/a/1.wav x/a/2.wav\n0 x/a/1.wav x/b/1.wav\n',
  'x\\a\\1.wav\tx\\a\\2.wav\ttarget\r\nx\\a\\1.wav\tx\\b\\1.wav\tnontarget\r\n',
  'Question;Label;Reference\nx/a/2.wav;TRUE;x/a/1.wav\nx/b/1.wav;FALSE;x/a/1.wav\n',
])('the trial list %j names files and speakers', (text) => {
  const trials = trialsFromFile(fileWith(text), '/root');
  expect(trials.map(({ label, question }) => [label, question.path, question.speaker])).toEqual([
    ['target', path.resolve('/root/x/a/2.wav'), 'x/a'],
    ['nontarget', path.resolve('/root/x/b/1.wav'), 'x/b'],
  ]);
});

test.each([
  'score,label\n0.5,1\n-1,0',
  '0,5;target\n-1;nontarget',
  '1 0.5\n0 -1',
  'a b 0.5 target\na c -1 nontarget',
  'asv_score,sasv_label\n0.5,1.0\n-1,2.0',
])('the scores %j are read', (text) => {
  expect(readScoreFile(fileWith(text))).toMatchObject([
    { score: 0.5, label: 'target' },
    { score: -1, label: 'nontarget' },
  ]);
});

test.each([
  ['score,label\n0.5,1\n0.4,2', /line 3: the label "2"/],
  ['score,label\n0.5,1\n0.4,1', /needs both target and non-target/],
])('the scores %j are refused', (text, message) => {
  expect(() => readScoreFile(fileWith(text))).toThrow(message);
});
