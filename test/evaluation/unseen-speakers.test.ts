import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { locateDataset, readDataset } from '../../src/corpus/dataset.js';
import { SPLITS, speakersOf } from '../../src/corpus/manifest.js';
import { speakerDigests } from '../../src/corpus/seen-speakers.js';
import { unseenTrials, withUnseenTest } from '../../src/evaluation/unseen-speakers.js';
import { tempFolder, tree, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

const files = (names, salt = '') =>
  Object.fromEntries(
    names.flatMap((name) =>
      ['a', 'b'].map((clip) => [`${name}/${clip}.wav`, salt + path.basename(name) + clip]),
    ),
  );
const named = (prefix, count) => range(count).map((i) => `${prefix}${i}`);
const splitsOf = ({ clips }) =>
  Object.fromEntries(SPLITS.map((split) => [split, speakersOf(clips[split])]));

/** What a run on the corpus stores. An older one stores no speakers. */
async function runOn(dataset, isOlder = false) {
  const ref = locateDataset({ dataset });
  const manifest = readDataset(ref);
  const [train, valid] = ['train', 'valid'].map((split) =>
    speakerDigests(manifest.clips[split], ref.location),
  );
  await sleep(20);
  const run = { dataset: ref, startedAt: new Date().toISOString() };
  await sleep(20);
  return {
    model: { location: tempFolder(), run, card: isOlder ? {} : { seen: { train, valid } } },
    ...splitsOf(manifest),
    manifest,
  };
}

async function testedOn(models, options) {
  const ref = locateDataset(options);
  const { result } = await withStderr(() => withUnseenTest(readDataset(ref), ref, models));
  return splitsOf(result.manifest);
}

test.each([false, true])(
  'another seed or added speakers leave the splits as they were (older run: %s)',
  async (isOlder) => {
    const dataset = tree(files(named('s', 20)));
    const { model, train, valid, test } = await runOn(dataset, isOlder);
    for (const splitSeed of range(4))
      expect(await testedOn([model], { dataset, splitSeed })).toEqual({ train, valid, test });
    tree(files(named('new', 3)), dataset);
    expect(await testedOn([model], { dataset, splitSeed: 1 })).toEqual({
      train,
      valid,
      test: [...named('new', 3), ...test],
    });
  },
);

test('speakers are known by their recordings elsewhere, and not by ids that recur', async () => {
  const { model, test } = await runOn(tree(files(named('s', 20))));
  const exported = { card: model.card };
  const copy = tree(files(named('s', 20)));
  expect((await testedOn([exported], { dataset: copy, splitSeed: 1 })).test).toEqual(test);
  const other = { dataset: tree(files(named('s', 20), 'other')), splitSeed: 1 };
  expect(await testedOn([exported], other)).toEqual(await testedOn([], other));
});

test("a corpus's own test split and a list lose those whom any of the models has seen", async () => {
  const { model, train, valid, manifest } = await runOn(tree(files(named('s', 20))));
  const names = [train[0], valid[0], 'x', 'y'].map((name) => `test/${name}`);
  const dataset = tree(files([...names, ...named('train/t', 8)]));
  expect((await testedOn([{ card: {} }, model], { dataset })).test).toEqual(['x', 'y']);
  const trialsOf = ([a, b, c]) => [
    { reference: a, question: b, label: 'target' },
    { reference: a, question: c, label: 'nontarget' },
  ];
  const [seen, unseen] = [manifest.clips.train, manifest.clips.test].map(trialsOf);
  expect(
    (await withStderr(() => unseenTrials('list', [...seen, ...unseen], [model]))).result,
  ).toEqual(unseen);
  expect(() => unseenTrials('list', seen, [model])).toThrow(/--include-seen/);
});
