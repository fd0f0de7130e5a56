import path from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { analytics } from '../../src/evaluation/analytics.js';
import { readScoreFile } from '../../src/evaluation/score-file.js';
import { fileWith, tempFolder, withStderr } from '../support/files.js';

const read = (text, key = undefined) =>
  readScoreFile(fileWith(text), undefined, key && fileWith(key)).map(({ score, label, method }) =>
    [score, label, method].join(' ').trim(),
  );

test.each([
  ['SpeechBrain', 'a b 1 1.000000\na c 0 0.250000', '0.25 nontarget'],
  ['WeSpeaker', 'a b 1.00000 target\na c 0.25000 nontarget', '0.25 nontarget'],
  ['AS-Norm', 'a b 1.0 target 9 9 0.1 0.1\na c 0.25 nontarget 9 9 0.1 0.1', '0.25 nontarget'],
  ['a countermeasure', 'E_1 - bonafide 1.0\nE_2 A07 spoof 0.25', '0.25 spoof A07'],
  ['ASVspoof', 'bonafide target 1.0\nA07 spoof 0.25', '0.25 spoof A07'],
  ['SASV', 'S E_1 bonafide target 1.0\nS E_2 A07 spoof 0.25', '0.25 spoof A07'],
])('the scores of %s', (_, text, second) => {
  expect(read(text)).toEqual(['1 target', second]);
});

test("Kaldi's scores take their labels from the trial list, in any order", () => {
  const key = 'a b target\na c nontarget\n';
  for (const text of ['a c -2.5\na b 3\n', '3.0 a b\n-2.5 a c\n'])
    expect(read(text, key)).toEqual(['3 target', '-2.5 nontarget']);
  expect(() => read('a b 3.5\n', key)).toThrow(/line 2: "a c" has no score/);
  expect(() => read('a b 3.5\na b 4\n', key)).toThrow(/line 2: "a b" has two different scores/);
  expect(() => read('a b 3.5\n')).toThrow(/take them from --trials/);
});

test.each([
  'E_1 bonafide 1.5\nE_2 spoof -2.5',
  'E_1 1.5 real\nE_2 -2.5 fake',
  'S E_1 - - bonafide 1.5\nS E_2 - - spoof -2.5',
  'filename\tcm-score\tcm-label\nE_1\t1.5\tbonafide\nE_2\t-2.5\tspoof',
  'file,score,is_fake\na,1.5,0\nb,-2.5,1',
])("a detector's scores with their labels: %j", (text) => {
  expect(read(text)).toEqual(['1.5 target', '-2.5 spoof']);
});

const SCORES = [
  'E_2 -2.5\nE_1 1.5',
  '-2.5 E_2\n1.5 E_1',
  'S E_2 -2.5\nS E_1 1.5',
  'E_2 A07 spoof -2.5\nE_1 - bonafide 1.5',
  'filename,cm-score\nflac/E_2.flac,-2.5\nflac/E_1.flac,1.5',
];

test.each([
  ['S E_2 - A07 spoof\nS E_1 - - bonafide', ' A07'],
  [
    'S E_2 alaw ita A07 spoof notrim eval\nS E_1 alaw ita bonafide bonafide notrim eval\nS E_3 a b A07 spoof notrim progress',
    ' A07',
  ],
  ['S E_2 F - 0 - AC1 A17 spoof -\nS E_1 F - 0 - - bonafide bonafide -', ' A17'],
  ['E_2.flac spoof\nE_1.flac bonafide', ''],
  ['file,speaker,label\nE_2.wav,S,spoof\nE_1.wav,S,bona-fide', ''],
  ['path,is_fake\nE_2,1\nE_1,0', ''],
])("a detector's scores take their labels from the protocol %j", (key, method) => {
  for (const text of SCORES) expect(read(text, key)).toEqual([`-2.5 spoof${method}`, '1.5 target']);
});

test("a detector's scores that do not fit the protocol are refused", () => {
  const key = 'real/1.wav real\nfake/1.wav fake';
  expect(() => read('real/1.wav 0.5', key)).toThrow(/line 2: "fake.1.wav" has no score/);
  expect(() => read('1.wav 0.5', key)).toThrow(/line 2: .* for the second time/);
  expect(() => read('real/1 0.5 0.1\nfake/1 0.2 0.3', key)).toThrow(/expected a header/);
});

test('scores with the wrong sign get a hint, which mends them', async () => {
  const file = fileWith('a bonafide 0.1\nb spoof 0.9');
  expect((await withStderr(() => readScoreFile(file))).stderr).toMatch(
    /wrong sign.*--invert-scores/,
  );
  const { result, stderr } = await withStderr(() =>
    readScoreFile(file, undefined, undefined, true),
  );
  expect([result.map(({ score }) => score), stderr]).toEqual([[-0.1, -0.9], '']);
});

test('the scores that analytics writes read back to the same figures', async () => {
  const random = new Random(1);
  const MEANS = { target: 0.6, nontarget: 0.2, spoof: 0.45 };
  const scores = () =>
    fileWith(
      Object.entries(MEANS)
        .flatMap(([label, mean]) =>
          Array.from(
            { length: 40 },
            () => `${(mean + (random.below(600) - 300) / 1000).toFixed(3)} ${label}`,
          ),
        )
        .join('\n'),
    );
  const first = await analytics({ scores: scores(), validScores: scores(), out: tempFolder() });
  const written = path.join(path.dirname(first.report), 'scores-scores.csv');
  const again = await analytics({ scores: written, out: tempFolder() });
  expect(again.results.map(({ task }) => task)).toEqual(['speaker', 'deepfake', 'sasv']);
  for (const [i, result] of again.results.entries())
    for (const key of ['eer', 'minDcf', 'cllr', 'minCllr', 'threshold', 'far', 'frr'])
      expect(result[key], `${result.task} ${key}`).toBeCloseTo(first.results[i][key], 9);
});

test('fakes are judged by the fused ratios and the decisions that a file records', async () => {
  const rows = [
    'label,score,llr,threshold,fused_llr,accept',
    'target,0.5,2,0.3,2.5,1',
    'spoof,0.7,4,0.3,1,0',
  ];
  const { results } = await withStderr(() =>
    analytics({ scores: fileWith(rows.join('\n')), out: tempFolder() }),
  ).then(({ result, stderr }) => (expect(stderr).toBe(''), result));
  expect(results).toMatchObject([{ scoring: 'fused', eer: 0, far: 0, frr: 0, speakerScoreEer: 1 }]);
});
