// Plain folders: no speaker is guessed, and nothing is dropped or doubled without a word.
import { expect, test } from 'vitest';
import { readDataset, relocateDataset } from '../../src/corpus/dataset.js';
import { corpusOf, empty } from '../support/corpora.js';
import { tree, withStderr } from '../support/files.js';

const under = (top, names = ['ann', 'bo']) => names.map((name) => `${top}${name}/1.wav`);

test.each([
  [under('wav48/'), ['ann bo', '', '']],
  [under('my-corpus/audio/'), ['ann bo', '', '']],
  [
    [...under('Set/train/wav/'), ...under('Set/test/wav/', ['cy'])],
    ['ann bo', '', 'cy'],
  ],
  [
    [...under('wav/x_train/'), ...under('wav/x_dev/', ['cy'])],
    ['ann bo', 'cy', ''],
  ],
  [under('', ['Dev', 'Val', 'ann']), ['Dev Val ann', '', '']],
  [
    ['ann/day1/day1_a.wav', 'bo/day2/day2_a.wav'],
    ['ann bo', '', ''],
  ],
])('%j has the speakers %j', async (names, speakers) => {
  expect((await corpusOf(empty(names))).speakers).toEqual(speakers);
});

test.each([
  [['clips/a.wav', 'clips/b.wav'], /in no folder of a speaker/],
  [['a.wav'], /in no folder of a speaker/],
  [['train/a.wav', 'test/b.wav'], /"test" does not look like a speaker/],
  [under('everyone/', ['1', '2']), /of one speaker. The speakers would be: everyone/],
  [[...under('wav/'), 'noise/1.wav'], /"wav" does not look like a speaker/],
  [[...under('male/'), ...under('female/', ['cy'])], /groups of speakers/],
  [[...under('train/north/'), ...under('train/south/', ['cy'])], /'\{split\}\/\*\/\{speaker\}/],
  [['kent/ann/ann_1.wav', 'york/bo/bo_1.wav'], /the level below/],
  [['kent/spk1/1.wav', 'york/spk2/1.wav'], /the level below/],
  [[...under('kent/'), ...under('york/', ['cy', 'di'])], /the level below/],
  [
    Array.from({ length: 24 }, (_, i) => `${i % 2 ? 'kent' : 'york'}/${4000 + i}/1.wav`),
    /the level below/,
  ],
  [['a/b/c/1.wav', 'd/e/f/1.wav'], /too many levels/],
  [[...under('real/'), ...under('fake/', ['glow', 'vits'])], /no fake is of a speaker/],
  [[...under(''), 'ann/2_fake.wav'], /would count as genuine/],
])('%j is in doubt', async (names, message) => {
  await expect(corpusOf(empty(names))).rejects.toThrow(message);
  await expect(corpusOf(empty(names))).rejects.toThrow(/--path-pattern/);
});

test('a doubt does not stop a run that was started on the folder', async () => {
  const location = tree(empty('ann/b/c/1.wav', 'bo/e/f/1.wav'));
  const ref = relocateDataset({}, { name: location, location, splitSeed: 0 });
  const { result, stderr } = await withStderr(() => readDataset(ref));
  expect(result.clips.train.map(({ speaker }) => speaker)).toEqual(['ann', 'bo']);
  expect(stderr).toMatch(/too many levels/);
});

test('folders mark fakes, above or below the speaker, and labels in a list are not passed over', async () => {
  for (const [real, fake] of [
    [under('real/'), 'fake/ann/1.wav'],
    [['ann/real/1.wav', 'bo/real/1.wav'], 'ann/fake/1.wav'],
  ]) {
    const { paths } = await corpusOf(empty(real, fake));
    expect([paths(), paths('train', 'fakes')]).toEqual([real, [fake]]);
  }
  const labelled = { ...empty(under('')), 'key.txt': 'ann/1 bonafide\nbo/1 spoof\n' };
  await expect(corpusOf(labelled)).rejects.toThrow(/key.txt: marks some clips as fakes/);
});

test('a path pattern names every part, lists what does not fit, and stays with a run', async () => {
  const pathPattern = '{split}/{region}/{label}/{speaker}_{session}_*';
  const files = empty('train/kent/real/ann_s1_x_1.wav', 'test/york/fake/bo_s2_1.wav', 'stray.wav');
  const { clips, fakes, left, ref } = await corpusOf(files, '.', { pathPattern });
  expect(clips.train).toMatchObject([
    { speaker: 'ann', session: 's1', columns: { region: 'kent' } },
  ]);
  expect([fakes.test[0].speaker, left]).toEqual(['bo', ['stray.wav']]);
  expect(relocateDataset({}, ref)).toEqual({ ...ref, pathPattern });
});

test.each([
  ['{speaker}', 'a'],
  ['*/{speaker}/**', 'b'],
  ['**/{speaker}/*.wav', 'b'],
  ['a\\b\\{speaker}-*', 'c'],
  ['a/b/*-{speaker}', 'd'],
])('the pattern %s finds the speaker %s', async (pathPattern, speaker) => {
  const files = empty('a/b/c-d.wav');
  expect((await corpusOf(files, '.', { pathPattern })).speakers[0]).toBe(speaker);
});

test.each([
  ['{session}/*', /needs \{speaker\}/],
  ['{speaker/*', /a name in braces/],
  ['wav/{speaker}/*', /a\/1.wav, like every other file, does not fit/],
])('the pattern %s is refused', async (pathPattern, message) => {
  await expect(corpusOf(empty('a/1.wav'), '.', { pathPattern })).rejects.toThrow(message);
});

test.each([
  ['ann/1.wav', 'ann/1.mp3'],
  ['ann/1_mic1.wav', 'ann/1_mic2.wav'],
  ['ann/mic1/1.wav', 'ann/mic2/1.wav'],
  ['wav/ann/1.wav', 'mp3/ann/1.mp3'],
])('%s and %s are one utterance', async (original, copy) => {
  const files = empty(
    original,
    copy,
    [original, copy].map((name) => name.replace('ann', 'bo')),
  );
  const { paths, left } = await corpusOf(files);
  expect([paths()[0], paths().length, left[0]]).toEqual([original, 2, copy]);
  expect((await corpusOf(files, '.', { layoutOptions: { copies: 'keep' } })).paths()).toHaveLength(
    4,
  );
});

test("a copy stays if the corpus's own trials name it", async () => {
  const { trials } = await corpusOf({
    ...empty('a/1_mic1.wav', 'a/1_mic2.wav', 'b/2.wav'),
    'trials.txt': '1 a/1_mic1.wav a/1_mic2.wav\n0 a/1_mic1.wav b/2.wav\n',
  });
  expect(trials()).toEqual(['1_mic1 1_mic2 target', '1_mic1 2 nontarget']);
});

test('stray audio, folders and tables are listed', async () => {
  const { left } = await corpusOf(
    empty(under('train/'), 'train/x.wav', 'more/cy/1.wav', 'key.csv'),
  );
  expect(left).toEqual(['more', 'train/x.wav', 'key.csv']);
});

const LABELLED = [
  'train/real/1.wav',
  'train/fake/vits/1.wav',
  'test/real/1.wav',
  'test/fake/1.wav',
];
const table = LABELLED.map((file) => `${file},${file.split('/').slice(0, 2)}\n`).join('');

test.each([
  ['folders', {}, {}],
  ['a pattern', {}, { pathPattern: '{split}/{label}/**' }],
  ['a manifest', { 'manifest.csv': `path,split,label\n${table}` }, {}],
])('%s of genuine clips and fakes need no speakers, and give no trials', async (_, list, flags) => {
  const found = await corpusOf({ ...empty(LABELLED), ...list }, '.', flags);
  const kinds = ['train', 'test'].flatMap((split) => ['clips', 'fakes'].map((of) => [split, of]));
  expect(kinds.flatMap((kind) => found.paths(...kind))).toEqual(LABELLED);
  expect(new Set(kinds.map(([split, of]) => found[of][split][0].speaker)).size).toBe(4);
  expect([found.trials(), found.stderr]).toEqual([[], expect.stringContaining('has no speakers')]);
  expect(() => readDataset({ ...found.ref, name: 'x.genuine' })).toThrow(/does not say who speaks/);
});

test('without speakers or splits, clips of both kinds are held out', async () => {
  const names = ['real', 'fake'].flatMap((label) => [...'abcde'].map((n) => `${label}/${n}.wav`));
  const { ref } = await corpusOf(empty(names));
  const { clips, fakes } = (await withStderr(() => readDataset(ref))).result;
  for (const kind of [clips, fakes])
    expect(Object.values(kind).map(({ length }) => length)).toEqual([3, 1, 1]);
});
