import { expect, test } from 'vitest';
import { readScoreFile } from '../../src/evaluation/score-file.js';
import { fileWith } from '../support/files.js';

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
