// A corpus's own trials are used, wherever it keeps them and whatever they call its clips.
import path from 'node:path';
import { expect, test } from 'vitest';
import { trialsFromFile } from '../../src/corpus/trials/listed-trials.js';
import { limitManifest } from '../../src/corpus/splits.js';
import { splitTrials } from '../../src/evaluation/trials.js';
import { clipsIn } from '../../src/evaluation/score-trials.js';
import { corpusOf, described, empty, kaldiFolder } from '../support/corpora.js';
import { DATA, needsData, tree } from '../support/files.js';

const TEST = kaldiFolder('test', ['a1', 'a2', 'b1', 'b2']);
const LIST = 'a1 a2 target\na1 b1 nontarget\n';
const TRIALS = LIST.trim().split('\n');

test.each(['trials', 'trials-test.txt', 'trials/vox1_O_cleaned.kaldi', 'lists/mine.txt'])(
  'a Kaldi folder with %s is test data, and its ids are those of wav.scp',
  async (name) => {
    const files = { ...TEST, ...kaldiFolder('train', ['c1']), [`test/${name}`]: LIST };
    for (const at of ['test', '.']) expect((await corpusOf(files, at)).trials()).toEqual(TRIALS);
    const list = path.join(tree(files), 'test', name);
    expect(described(trialsFromFile(list, path.dirname(list)))).toEqual(TRIALS);
  },
);

test('a list is found deep in the corpus, and beside a Kaldi test folder', async () => {
  const deep = await corpusOf({
    ...empty('a/a1.wav', 'a/a2.wav', 'b/b1.wav'),
    'info/sv/pairs.txt': LIST,
  });
  expect([deep.trials(), deep.left]).toEqual([TRIALS, []]);
  expect((await corpusOf({ ...TEST, trials: LIST }, 'test')).trials()).toEqual(TRIALS);
});

test('a list elsewhere names the clips of the data set that it is given with', async () => {
  const { ref } = await corpusOf(TEST, 'test');
  const folder = tree({ list: LIST });
  expect(described(trialsFromFile(`${folder}/list`, folder, () => ref))).toEqual(TRIALS);
});

test.each([
  ['a folder of its own', kaldiFolder('enroll', ['a8', 'a9']), 'a8+a9'],
  ['the clips that are never questioned', {}, 'a1'],
  ['an enrolment list', { 'test/enroll.map': 'a a1,b2\n' }, 'a1+b2'],
])('a speaker in a list is enrolled from %s', async (_, more, enrolled) => {
  const files = { ...TEST, ...more, 'test/trials': 'a a2 target\na b1 nontarget\n' };
  for (const at of ['test', '.'])
    expect((await corpusOf(files, at)).trials()).toEqual([
      `${enrolled} a2 target`,
      `${enrolled} b1 nontarget`,
    ]);
});

test('limits leave an enrolment whole, and all of it is embedded', async () => {
  const corpus = await corpusOf({
    ...TEST,
    ...kaldiFolder('enroll', ['a8', 'a9']),
    'test/trials': 'a a1 target\na b1 nontarget\n',
  });
  const trials = splitTrials(corpus, limitManifest(corpus, { test: { maxAudios: 1 } }), 'test');
  expect([...clipsIn(trials)].map(({ utterance }) => utterance).join()).toBe('a8,a9,a1,a8,a9,b1');
});

test('a list of files may enrol several', () => {
  const folder = tree({
    ...empty('1.wav', '2.wav', '3.wav'),
    'trials.txt': 'ann 3.wav target\n',
    'enrol.txt': 'ann 1.wav\nann 2.wav\n',
  });
  expect(described(trialsFromFile(`${folder}/trials.txt`, folder))).toEqual(['1+2 3 target']);
});

test.each(['set', 'set/manifest.csv'])('named as %s, paths may start anywhere', async (at) => {
  const rows = ['../x/a/1.wav,a', './a/1.flac,a', 'b/1.wav,b', 'c/1.wav,c'];
  const corpus = await corpusOf(
    {
      'set/manifest.csv': ['path,speaker', ...rows].join('\n'),
      'set/trials-test.txt': '1 ../x/a/1.wav a/1.wav\n0 ./a/1.flac ..\\set\\b\\1.wav\n',
      'set/trials-more-test.txt': '1 a/1 a/1\n',
    },
    at,
  );
  const sides = [...clipsIn(splitTrials(corpus, corpus, 'test'))];
  expect(sides.map((clip) => path.relative(corpus.root, clip.path))).toEqual([
    'x/a/1.wav',
    'set/a/1.flac',
    'set/a/1.flac',
    'set/b/1.wav',
  ]);
  expect(corpus.speakers).toEqual(['c', '', 'a b']);
  expect(corpus.stderr).toMatch(/trials-more-test.txt: it is a further trial list/);
});

test('two lists that share speakers both find their clips', async () => {
  const corpus = await corpusOf(
    {
      ...kaldiFolder('k', ['a1', 'a2', 'a3', 'b1', 'c1']),
      'k/trials-test.txt': LIST,
      'k/trials-valid.txt': 'a1 a3 target\na3 c1 nontarget\n',
    },
    'k',
  );
  expect(corpus.trials()).toEqual(TRIALS);
  expect(corpus.trials('valid')).toEqual(['a1 a3 target', 'a3 c1 nontarget']);
});

test('what a list calls a spoof is a fake', async () => {
  const corpus = await corpusOf({ ...TEST, 'test/trials': `${LIST}b1 b2 spoof\n` }, 'test');
  expect(corpus.paths('test', 'fakes')).toEqual(['test/audio/b2.wav']);
  expect(corpus.trials()).toEqual([...TRIALS, 'b1 b2 spoof']);
});

test('a damaged list is refused, one without labels is reported, and either can be switched off', async () => {
  const damaged = { ...TEST, 'test/trials': `${LIST}a1 b2 maybe\na2 b2 nontarget\n` };
  await expect(corpusOf(damaged, 'test')).rejects.toThrow(/line 3: the label "maybe"/);
  const off = await corpusOf(damaged, 'test', { layoutOptions: { trials: 'none' } });
  expect(off.speakers).toEqual(['a b', '', '']);
  const bare = await corpusOf({ ...TEST, 'test/trials': 'a1 a2\na1 b1\n' }, 'test');
  expect(bare.stderr).toMatch(/left out trials: it is not a trial list with labels/);
  const stray = await corpusOf({ ...TEST, 'test/trials': `${LIST}a1 z9 nontarget\n` }, 'test');
  expect(stray.trials).toThrow(/line 3: "z9" is not in this split/);
});

test('real lists beside a manifest', async (context) => {
  needsData(context);
  for (const name of ['voices', 'voices/manifest.csv']) {
    const labels = (await corpusOf({}, '.', { dataset: path.join(DATA, name) })).trials();
    const count = (label) => labels.filter((trial) => trial.endsWith(` ${label}`)).length;
    expect([count('target'), count('nontarget')]).toEqual([1098, 8954]);
  }
});
